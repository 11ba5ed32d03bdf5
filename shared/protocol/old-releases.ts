// What today's code needs to know about older releases. The connections of format 1 differ only in their leases and
// open refreshes. That format also parked responses and consents as queue messages, which the worker handles like
// objects from the bucket.
import * as z from 'zod/mini';
import { connectionFields, type Connection } from '../model/connection';
import { connectionItem, type ConnectionItem } from '../model/connection-item';
import type { ParkedResponse } from '../model/parked';
import { MINUTE, type EpochMs } from '../time';
import { timingOf } from './timing';
import { withFallback, withResponse } from './transitions';

/** How long to wait for a response that format 1 parked on the queue. It must exceed the visibility timeout. */
export const QUEUED_RESPONSE_WAIT_MS: number = 8 * MINUTE;

/** This is built on first use, because few instances ever meet such an item and every cold vend would pay for it. */
const oldConnection = z.lazy(() =>
  z.extend(connectionFields, {
    lease: z.optional(z.object({ id: z.string(), endsAt: z.number() })),
    round: z.optional(z.object({ startedAt: z.number(), mayBeParked: z.boolean(), heldUntil: z.optional(z.number()) })),
  }),
);

export function upgradeFormat1(value: unknown): ConnectionItem | undefined {
  const old = z.extend(connectionItem, { connection: z.optional(oldConnection) }).safeParse(value).data;
  if (!old) return undefined;
  const { connection: before, ...rest } = old;
  return before ? { ...rest, connection: upgraded(before) } : rest;
}

/** A queue cannot be asked what it holds, so the broker waits. The wait starts now, when the table is known to be up. */
export function withWaitForQueue(current: Connection, now: EpochMs): Connection | undefined {
  const { openRefresh } = current;
  const holderGoneAt = now + QUEUED_RESPONSE_WAIT_MS;
  return (
    openRefresh?.mayBeQueued && { ...current, openRefresh: { ...openRefresh, mayBeQueued: undefined, holderGoneAt } }
  );
}

/** The first release of format 2 replayed beside an open request. It marked that request's response as provisional. */
export function withResponseOfAnyRelease(
  current: Connection,
  { tokens, isProvisional }: ParkedResponse,
  rotateAt: EpochMs,
): Connection | undefined {
  return isProvisional ? withFallback(current, tokens) : withResponse(current, tokens, rotateAt);
}

function upgraded({ lease, round, ...rest }: z.infer<typeof oldConnection>): Connection {
  const mayBeQueued = (lease !== undefined || round?.mayBeParked) && round?.heldUntil === undefined;
  return {
    ...rest,
    ...(rest.failure?.code === 'answer_lost' && { isInDoubt: true }),
    // The wait for the queue outlasts the holder's invocation, so the lease needs no later `holderGoneAt`.
    ...(lease && { lease: { ...lease, holderGoneAt: lease.endsAt } }),
    ...(round && {
      openRefresh: {
        // Format 1 always assumed a grace period of 30 seconds.
        replayUntil: round.startedAt + timingOf({ graceSeconds: 30 }).replayWindowMs,
        holderGoneAt: round.heldUntil,
        ...(mayBeQueued && { mayBeQueued: true }),
      },
    }),
  };
}
