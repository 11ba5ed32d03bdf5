import type { LocalState } from '../state';

/** What each part of the page is given. */
export interface View {
  /** By the broker's clock, as of the last redraw. */
  now: number;
  /** Set on a local stack. */
  local: LocalState | undefined;
  /** Runs one action at a time, redraws, and shows the sentence that it gives. */
  perform(action: () => Promise<string>): void;
  redraw(): Promise<void>;
  open(id: string): void;
}
