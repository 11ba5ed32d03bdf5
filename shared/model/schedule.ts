// When a refresh token may be sent. Pure functions of a connection and a time.
import { DAY, HOUR, MINUTE, SECOND, type EpochMs } from '../time';
import type { Connection } from './connection';
import type { Behaviour } from './settings';

export const LEASE_MS: number = 15 * SECOND;
/** An attempt that has not sent this soon after taking its lease does not send at all. */
export const SEND_WITHIN_MS: number = 5 * SECOND;
/** With SEND_WITHIN_MS added, still inside the 30 s for which Okta accepts a spent token again. */
export const REPLAY_WINDOW_MS: number = 20 * SECOND;
/** Longer than a parked answer can stay hidden on the queue between two deliveries. */
export const HOLD_OFF_MS: number = 8 * MINUTE;

export const REFRESH_TOKEN_LIFE_MS: number = 7 * DAY;
const PROBE_GAPS_MS = [5 * MINUTE, 30 * MINUTE, 2 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 3 * DAY];

export type Gate =
  | { kind: 'open' }
  | { kind: 'leased' | 'held'; until: EpochMs }
  /** Too late to replay, and an answer may be parked. A replay now would revoke the whole grant. */
  | { kind: 'needs-hold' };

/** Whether sending the token now is safe. Whether it is wanted is for the caller to say. */
export function gate({ lease, round }: Connection, now: EpochMs): Gate {
  if (lease && now < lease.endsAt) return { kind: 'leased', until: lease.endsAt };
  const mayBeParked = lease !== undefined || round?.mayBeParked;
  if (!round || !mayBeParked || now <= round.startedAt + REPLAY_WINDOW_MS) return { kind: 'open' };
  if (round.heldUntil === undefined) return { kind: 'needs-hold' };
  return now < round.heldUntil ? { kind: 'held', until: round.heldUntil } : { kind: 'open' };
}

/** When the broker turns to this connection with nobody vending. Never, once a refusal stands. */
export function nextAttemptAt({ lease, round, failure, refusal, rotateAt }: Connection): EpochMs | undefined {
  if (lease) return round?.heldUntil ?? lease.endsAt;
  if (round) return Math.max(round.heldUntil ?? 0, failure?.retryAt ?? round.startedAt);
  return refusal ? refusal.probeAt : (failure?.retryAt ?? rotateAt);
}

/** Somebody is waiting on a vend, so it backs off for a minute at most. */
export function vendMayRefreshAt({ failure, lease }: Connection): EpochMs {
  return failure && !lease ? Math.min(failure.retryAt, failure.at + MINUTE) : 0;
}

/** Up to a tenth early, so that connections made together drift apart. */
export function rotationTime(settings: Behaviour, issuedAt: EpochMs, jitter: number): EpochMs {
  return issuedAt + Math.round(settings.rotateAfterMinutes * MINUTE * (1 - jitter / 10));
}

export function backOffMs(failedRounds: number, jitter: number): number {
  return Math.round(Math.min(MINUTE * 2 ** (failedRounds - 1), HOUR) * (1 - jitter / 2));
}

/** When to ask again about a refused grant. The last time is just before the token would lapse anyway. */
export function probeTime(probes: number, issuedAt: EpochMs, now: EpochMs): EpochMs | undefined {
  const gapMs = PROBE_GAPS_MS[probes];
  const lastChance = issuedAt + REFRESH_TOKEN_LIFE_MS - HOUR;
  return gapMs === undefined || now >= lastChance ? undefined : Math.min(now + gapMs, lastChance);
}
