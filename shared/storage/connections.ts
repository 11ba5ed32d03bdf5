// How a connection item is stored in the table: its index attributes, and when DynamoDB may delete it.
import { connectionItem, type ConnectionItem } from '../model/connection-item';
import { DUE_SHARDS, type DueHint, type Hints } from '../model/items';
import { upgradeFormat1 } from '../protocol/old-releases';
import { nextAttemptAt } from '../protocol/schedule';
import { statusOf } from '../protocol/state';
import { DAY } from '../time';
import { tidyAt, type RecordKind } from './records';

/**
 * How long a delete is remembered. It must outlast every link that the delete invalidated: a link works for up to 7
 * days, and its record is kept 14 days longer for a parked consent.
 */
const REMEMBER_DELETION_MS = 30 * DAY;

export const CONNECTION: RecordKind<ConnectionItem> = {
  prefix: 'connection',
  format: 2,
  schema: connectionItem,
  upgrades: { 1: upgradeFormat1 },
  hints(record, id): Hints {
    const due = dueHint(record);
    const isEmpty = !record.connection && !due;
    return {
      status: record.connection && statusOf(record.connection),
      ...(due && { ...due, dueShard: Buffer.from(id).reduce((sum, byte) => sum + byte, 0) % DUE_SHARDS }),
      ...(isEmpty && tidyAt(record.deletedAt + REMEMBER_DELETION_MS)),
    };
  },
};

function dueHint({ connection, outbox: [waiting] }: ConnectionItem): DueHint | undefined {
  const active = connection?.refusal ? undefined : connection;
  const readyAt = waiting?.at ?? (connection && nextAttemptAt(connection));
  if (readyAt === undefined) return undefined;
  return {
    dueAt: Math.min(readyAt, active?.rotateAt ?? readyAt),
    readyAt,
    region: waiting ? undefined : connection?.grant.region,
    issuedAt: active?.tokens.issuedAt,
  };
}
