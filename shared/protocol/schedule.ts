// When the broker next refreshes a connection. These are pure functions of a connection and a time.
import type { Connection } from '../model/connection';
import type { Behaviour } from '../settings/settings';
import { DAY, HOUR, MINUTE, SECOND, type EpochMs } from '../time';
import { newestTokens } from './state';

export const SWEEP_MINUTES = 5;
export const REFRESH_TOKEN_LIFE_MS: number = 7 * DAY;
/** This close to its expiry, a failing token stops backing off and is tried at every sweep. */
const NO_BACK_OFF_MS = 6 * HOUR;
const PROBE_GAPS_MS = [5 * MINUTE, 30 * MINUTE, 2 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 3 * DAY];

/** When the refresh token expires, if it goes unused until then. */
export function lapseTime(connection: Connection): EpochMs {
  return newestTokens(connection).issuedAt + REFRESH_TOKEN_LIFE_MS;
}

/** From a token's last hour on, waiting is a greater risk than sending it. */
export function isAboutToLapse(connection: Connection, now: EpochMs): boolean {
  return now >= lapseTime(connection) - HOUR;
}

/** When a sweep next has work for this connection. Returns nothing once the broker has given up on a refused grant. */
export function nextAttemptAt(connection: Connection): EpochMs | undefined {
  const { lease, openRefresh, failure, refusal, rotateAt } = connection;
  if (openRefresh) return lease?.endsAt ?? openRefresh.replayAt ?? openRefresh.replayUntil;
  if (refusal) return refusal.probeAt;
  if (!failure) return rotateAt;
  return Math.min(failure.retryAt, Math.max(lapseTime(connection) - NO_BACK_OFF_MS, failure.at + MINUTE));
}

/** A vend has a caller waiting, so it backs off for a minute at most. If no token was sent, it starts at a second. */
export function vendMayRefreshAt(connection: Connection): EpochMs {
  const { failure } = connection;
  if (!failure) return 0;
  const pauseMs = couldNotConnect(connection) ? SECOND * 2 ** (failure.count - 1) : MINUTE;
  return Math.min(failure.retryAt, failure.at + Math.min(pauseMs, MINUTE));
}

/** Whether the latest refresh got no connection to Bluebeam, and no earlier one may have used the token. */
export function couldNotConnect({ failure, isInDoubt }: Connection): boolean {
  return failure?.code === 'provider_unavailable' && failure.cause?.startsWith('http_') === false && !isInDoubt;
}

/** A rotation comes up to a tenth early, so that connections that were made together drift apart. */
export function rotationTime(settings: Behaviour, issuedAt: EpochMs, jitter: number): EpochMs {
  return issuedAt + Math.round(settings.rotateAfterMinutes * MINUTE * (1 - jitter / 10));
}

export function backOffMs(failedRefreshes: number, jitter: number): number {
  return Math.round(Math.min(MINUTE * 2 ** (failedRefreshes - 1), HOUR) * (1 - jitter / 2));
}

/** When to try a refused grant again, in case the refusal was wrong. The last try is an hour before it expires. */
export function probeTime(probes: number, issuedAt: EpochMs, now: EpochMs): EpochMs | undefined {
  const gapMs = PROBE_GAPS_MS[probes];
  const lastChance = issuedAt + REFRESH_TOKEN_LIFE_MS - HOUR;
  return gapMs === undefined || now >= lastChance ? undefined : Math.min(now + gapMs, lastChance);
}
