import type { Account } from './aws/account';
import type { Simulator } from './bluebeam/simulator';
import type { LocalClock } from './clock';
import type { Gateway } from './gateway/gateway';

/** The parts of a local stack that has started, for its control routes, its console and tests. */
export interface LocalStack {
  url: string;
  clock: LocalClock;
  account: Account;
  gateway: Gateway;
  simulator: Simulator | undefined;
  advance(seconds: number): Promise<void>;
  kill(): Promise<void>;
  close(): Promise<void>;
}
