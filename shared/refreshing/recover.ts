// Looks in the bucket for what never reached the table, so that a token is not sent while it is used or in use.
import type { ConnectionItem } from '../model/connection-item';
import { withWaitForQueue } from '../protocol/old-releases';
import { isHeld } from '../protocol/restore';
import { isAboutToLapse, lapseTime } from '../protocol/schedule';
import { isLater, withRefreshClosed, withRenewal } from '../protocol/transitions';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { listParkedForGrant, readParked } from '../storage/parking';
import { read, type Snapshot } from '../storage/records';
import type { EpochMs } from '../time';
import { storeResponse } from './store';
import { changeTarget, type Target } from './target';

type Item = Snapshot<ConnectionItem>;

/**
 * Stores what is parked before a token is sent. Something can be parked only if the last holder's lease has run out, or
 * if the tokens may be from another table. Returns the item if it now has newer tokens or a longer lease.
 */
export async function checkBucketFirst(services: Services, target: Target): Promise<Item | undefined> {
  const { connection } = target;
  const { lease, openRefresh, tokens } = connection;
  if (!lease && tokens.tableId === services.table.id) return undefined;
  // A replay within the grace period is safe even if a response is parked. Tokens without a `tableId` are from an
  // older release, and almost always still in their own table. Only a known restore has to wait for the bucket.
  const needsBucket = !openRefresh && tokens.tableId !== undefined;
  const item = await storeParked(services, target, !needsBucket || isAboutToLapse(connection, services.clock.now()));
  const after = item.record?.connection;
  const isSame =
    after?.tokens.sealedRefreshToken === tokens.sealedRefreshToken && after.lease?.endsAt === lease?.endsAt;
  return isSame ? undefined : item;
}

/**
 * Closes a refresh whose grace period is over, without sending anything. The old token would now revoke its successor.
 * So if a holder never gave its lease back, this waits until that holder is certainly gone, and checks the bucket.
 */
export async function recover(services: Services, target: Target, holderGoneAt: EpochMs): Promise<Item> {
  const { connection } = target;
  const mayBeQueued = connection.openRefresh?.mayBeQueued;
  // The time is taken first, because a holder that is still alive could park its response just after the check.
  const now = services.clock.now();
  // Once the old token has expired, sending it gains nothing, while a parked successor could still save the grant.
  const isLastChance = isAboutToLapse(connection, now) && now < lapseTime(connection);
  const item = holderGoneAt > 0 || mayBeQueued ? await storeParked(services, target, isLastChance) : target.item;
  if (mayBeQueued) return changeTarget(services, { ...target, item }, (current) => withWaitForQueue(current, now));
  if (now < holderGoneAt) return item;
  return changeTarget(services, { ...target, item }, (current) => withRefreshClosed(current, connection.attempts, now));
}

/**
 * Writes to the table what is parked for this grant. With `mayGoUnchecked`, a bucket that cannot be listed counts as
 * empty. Any later failure is thrown, because the list has then shown that the token must not be sent.
 */
async function storeParked(services: Services, target: Target, mayGoUnchecked: boolean): Promise<Item> {
  const { breakers, bucket, log, table } = services;
  const { id, connection } = target;
  const { responses, renewals } = await listParkedForGrant(bucket, id, connection.grant.id).catch((error: unknown) => {
    if (!mayGoUnchecked) throw error;
    log.warn('Going on without checking the bucket', { connection_id: id, error });
    return { responses: [], renewals: [] };
  });
  const breaker = breakers.lastKnown(connection.grant.region);
  let { item } = target;
  for (const { key } of responses.filter((each) => isLater(each, connection.tokens))) {
    const parked = await readParked(bucket, key);
    if (parked?.kind === 'parked-answer' && isHeld(breaker, parked.tokens, table.id)) continue;
    // If the object is gone, another function has stored it since this one read the item.
    item =
      parked?.kind === 'parked-answer'
        ? await storeResponse(services, parked, item)
        : await read(table, CONNECTION, id);
  }
  for (const { leaseId, endsAt } of renewals.sort((a, b) => b.endsAt - a.endsAt)) {
    item = await changeTarget(services, { ...target, item }, (current) => withRenewal(current, leaseId, endsAt));
  }
  return item;
}
