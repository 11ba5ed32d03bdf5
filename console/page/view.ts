import type { LocalState } from '../state';
import type { Health } from './reading';

/** The state and actions that all parts of the page share. */
export interface View {
  /** The broker's time at the last read. */
  now: number;
  /** Undefined unless the broker is a local stack. */
  local: LocalState | undefined;
  /** The last health that was read. While `failure` is set, it may no longer be true. */
  health: Health | undefined;
  /** Why the latest read of the health failed. */
  failure: string | undefined;
  /** Runs the action unless one with this key is running, reads everything again, and shows the action's message. */
  perform(key: string, action: () => Promise<string>): void;
  /** Reads everything again. */
  reload(): Promise<void>;
  /** Draws the whole page from what was last read. */
  render(): void;
  open(id: string): void;
}
