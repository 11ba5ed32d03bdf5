/** One line of the audit log. */
export interface Happening {
  at: number;
  connectionId: string;
  action: string;
  result: string;
}

export interface LocalState {
  now: number;
  /** Absent with `--provider-url`. */
  bluebeam?: 'up' | 'down' | 'losing' | undefined;
  history: Happening[];
}

/** What the page needs beyond the broker's own API. A deployed broker has only its URL to tell. */
export type ConsoleState = LocalState | { brokerUrl: string };

export const STATE_PATH = '/_local/console/state';
/** The broker's own routes follow it. */
export const API_PREFIX = '/_local/console/api';
/** Carries the secret of one run of `bluebeam-broker console`. */
export const KEY_HEADER = 'x-console-key';
