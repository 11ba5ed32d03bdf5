// The interfaces to external services. `aws/` implements them in a deployment, and the simulation does in tests.
import type { Metric } from './metrics';
import type { Status } from './model/connection';
import type { ConnectionEvent } from './model/connection-item';
import type { DueEntry, Item } from './model/items';
import type { Message } from './model/messages';
import type { EpochMs } from './time';

export interface Clock {
  now(): EpochMs;
  sleep(ms: number): Promise<void>;
  /** The time left before the running invocation is killed. */
  remainingMs(): number;
}

/** The only fields that a log line may have. There is deliberately none for a token or for untrusted text. */
export interface LogFields {
  action?: string;
  connection_id?: string | undefined;
  result?: string;
  /** The id prefix or the region in a route's path, once it has been checked. */
  subject?: string | undefined;
  /** One of a fixed list of error codes. */
  reason?: string | undefined;
  /** How a request to Bluebeam ended, such as `http_403` or `econnrefused`. */
  cause?: string | undefined;
  elapsed_ms?: number | undefined;
  count?: number;
  /** Logged without its message, which may quote sensitive input. Only a `Problem`'s message is logged. */
  error?: unknown;
}

export interface Log {
  /** Who did what to which connection, with what result. */
  audit(fields: LogFields & { action: string; result: string }): void;
  warn(message: string, fields: LogFields): void;
}

export interface Queues {
  /** Work that must not wait behind rotations. */
  sendUrgent(message: Message, delaySeconds?: number): Promise<void>;
  /** Up to ten scheduled rotations. Returns the ids that the queue did not take. */
  sendRotations(ids: string[]): Promise<string[]>;
}

export interface Bus {
  /** Up to ten events. Returns those that the bus took. */
  publish(events: ConnectionEvent[]): Promise<ConnectionEvent[]>;
}

export interface FormPost {
  url: string;
  form: Record<string, string>;
  authorization?: string;
  timeoutMs: number;
}

export type Reply =
  | { kind: 'reply'; status: number; headers: Record<string, string>; text: string }
  /**
   * `unreachable` means that no connection was made, so the request was certainly not carried out. The `cause` is the
   * network's error code in lower case, or `timeout`.
   */
  | { kind: 'unreachable' | 'silence'; cause: string };

export type Measure = (metric: Metric, value?: number) => void;

export interface DuePage {
  entries: DueEntry[];
  next?: (() => Promise<DuePage>) | undefined;
}

export interface Table {
  /** A fingerprint of the table's name. */
  readonly id: string;
  /** A strongly consistent read. Any attribute may be missing if the item is damaged. */
  get(pk: string): Promise<Partial<Item> | undefined>;
  /**
   * Writes the item if the stored revision is `expected` or is already `item.revision`, and returns whether it did. If
   * this throws, the write may still have been applied.
   */
  put(item: Item, expected: string | undefined): Promise<boolean>;
  /** Returns the entries of one shard that are due at `now`, longest overdue first. */
  due(shard: number, now: EpochMs): Promise<DuePage>;
  /** The first `limit` keys after `after`, in order. */
  keysWithStatus(status: Status, after: string, limit: number): Promise<string[]>;
}

/**
 * The table operations that only the list and status routes need. They are separate so that a vend does not load them.
 */
export interface Catalog {
  /** Counts the connections in the status index. Throws if that takes more than five seconds. */
  count(status: Status): Promise<number>;
  /** Reads up to 100 items with strong consistency. Returns those that exist, in any order. */
  getMany(pks: string[]): Promise<Partial<Item>[]>;
  /** Returns one sentence for each way in which the table's keys and indexes differ from what the broker needs. */
  faults(): Promise<string[]>;
  /** Whether the table has each of these turned on. One that cannot be read is undefined. */
  features(): Promise<Record<'hasRecovery' | 'hasTimeToLive' | 'hasDeletionProtection', boolean | undefined>>;
}

/** Reads and lists are strongly consistent. */
export interface Bucket {
  put(key: string, text: string): Promise<void>;
  get(key: string): Promise<string | undefined>;
  /** All keys that start with `prefix`. */
  list(prefix: string): Promise<string[]>;
  delete(key: string): Promise<void>;
}

export interface Keys {
  /** Identifies the KMS key that wraps new data keys. */
  currentId: string;
  generate(connectionId: string): Promise<{ plain: Uint8Array; wrapped: string }>;
  /**
   * Returns undefined unless `wrapped` is a data key of this connection, under the current KMS key or a previous one.
   */
  unwrap(connectionId: string, wrapped: string): Promise<{ plain: Uint8Array; keyId: string } | undefined>;
}

/** Returns undefined if the secret has no such version. */
export type ReadSecret = (version: 'current' | 'previous') => Promise<string | undefined>;
