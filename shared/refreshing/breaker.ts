// Applies the region's circuit breaker to a refresh, and tells the breaker how the refresh ended.
import {
  countsTowardsOpening,
  verdictOn,
  withHarmlessTrial,
  withLostResponse,
  withRefusal,
  withRetry,
  withSuccess,
  withTrial,
  type Verdict,
} from '../protocol/breaker';
import type { Region } from '../regions';
import type { Services } from '../services';
import { enqueue } from './enqueue';
import type { Refreshed, Target } from './target';

export type Block = 'blocked' | 'paused';

/** Reads the breaker only if this instance last saw it open or paused. Usually it is closed, and this costs nothing. */
export async function blockBeforeLease(services: Services, target: Target): Promise<Block | undefined> {
  if (blockOf(lastVerdict(services, target))) await services.breakers.read(target.connection.grant.region);
  return blockOf(lastVerdict(services, target));
}

/** Decides by the breaker that was read along with the lease. If a trial is due, this tries to claim it. */
export async function blockAfterLease(services: Services, target: Target, leaseId: string): Promise<Block | undefined> {
  const { breakers, clock, random } = services;
  const verdict = lastVerdict(services, target);
  if (verdict !== 'trial') return blockOf(verdict);
  const { open } = await breakers.change(target.connection.grant.region, (current) =>
    withTrial(current, leaseId, clock.now(), random()),
  );
  return open && open.trialLeaseId !== leaseId ? 'blocked' : undefined;
}

/**
 * A caller is blocked, so the connections that last lost a response are retried, at most once a minute.
 * Their tokens may be lost already, so retrying them puts nothing new at risk, and a success closes the breaker.
 */
export async function requestRetries(services: Services, region: Region): Promise<void> {
  const now = services.clock.now();
  if (!withRetry(services.breakers.lastKnown(region), now)) return;
  const { open, lostIds } = await services.breakers.change(region, (current) => withRetry(current, now));
  if (open?.retriedAt === now) await Promise.all(lostIds.map((id) => enqueue(services, { kind: 'test', id })));
}

export async function reportLostResponse(services: Services, { id, connection }: Target): Promise<void> {
  const { breakers, clock, random } = services;
  if (!countsTowardsOpening(connection)) return;
  await breakers.change(connection.grant.region, (current) => withLostResponse(current, id, clock.now(), random()));
}

export async function reportOutcome(
  { breakers, clock }: Services,
  { id, connection }: Target,
  leaseId: string,
  { result, item, lostResponse }: Refreshed & { lostResponse: boolean },
): Promise<void> {
  await breakers.change(connection.grant.region, (current) => {
    if (result === 'rotated' || result === 'parked') return withSuccess(current);
    const refused = result === 'grant_refused' ? item.record?.connection : undefined;
    const afterRefusal = refused && withRefusal(current, id, refused, clock.now());
    return afterRefusal ?? (lostResponse ? undefined : withHarmlessTrial(current, leaseId, clock.now()));
  });
}

/** Closes the breaker after a successful code exchange, which has not read it yet. */
export async function reportSuccess({ breakers }: Services, region: Region): Promise<void> {
  await breakers.read(region);
  await breakers.change(region, withSuccess);
}

function lastVerdict({ breakers, clock }: Services, { connection }: Target): Verdict {
  return verdictOn(breakers.lastKnown(connection.grant.region), connection, clock.now());
}

function blockOf(verdict: Verdict): Block | undefined {
  return verdict === 'blocked' || verdict === 'paused' ? verdict : undefined;
}
