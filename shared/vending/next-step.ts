// What a vend does next with the connection that it has read.
import type { VendRequest } from '../api/tokens';
import type { Connection } from '../model/connection';
import type { Problem } from '../model/problems';
import { gate, vendMayRefreshAt } from '../model/schedule';
import type { Refreshed } from '../refreshing/refresh';
import type { Access } from '../storage/seal-tokens';
import { MINUTE, SECOND, type EpochMs } from '../time';
import { missingScopes, noToken, tooSoon } from './refusals';

const WISHED_VALIDITY_MS = 5 * MINUTE;
const RENEW_BELOW_MS = 10 * MINUTE;
/** Younger tokens are never refreshed, so that no caller can turn a loop of vends into a loop of refreshes. */
const MIN_AGE_MS = 30 * SECOND;
/** Long enough for another attempt to succeed or time out. */
const MAX_WAIT_MS = 12 * SECOND;

export interface Vend {
  request: VendRequest;
  startedAt: EpochMs;
  /** Of its own refresh, once it has tried one. */
  result?: Refreshed['result'];
}

export type Step =
  | { kind: 'serve'; access: Access; renew: boolean }
  | { kind: 'wait' }
  | { kind: 'refresh' }
  | { kind: 'refuse'; problem: Problem };

/** `access` is the stored access token, unless the caller has rejected it. */
export function nextStep(connection: Connection, access: Access | undefined, vend: Vend, now: EpochMs): Step {
  const { request, startedAt, result = 'deferred' } = vend;
  const { grant, tokens, refusal, lease } = connection;
  // An import that has not been refreshed yet is of unknown age and scope.
  const isKnown = grant.importDigest === undefined || tokens.attempt > 0;
  const problem = isKnown && missingScopes(connection, request);
  if (problem) return { kind: 'refuse', problem };

  const leftMs = (access?.expiresAt ?? 0) - now;
  const oldEnoughAt = tokens.issuedAt + MIN_AGE_MS;
  if (isKnown && now < oldEnoughAt) {
    if (access && leftMs >= SECOND) return { kind: 'serve', access, renew: false };
    if (!refusal) return { kind: 'refuse', problem: tooSoon(request, oldEnoughAt, now) };
  }

  const works = isGoodEnough(access, request, now);
  if (works && (request.min_validity_seconds !== undefined || leftMs >= WISHED_VALIDITY_MS)) {
    return { kind: 'serve', access, renew: leftMs < RENEW_BELOW_MS && !refusal && !lease };
  }

  const { kind } = gate(connection, now);
  const hasHadItsTurn = result !== 'deferred' || now > startedAt + MAX_WAIT_MS;
  const isStopped = hasHadItsTurn || refusal !== undefined || kind === 'held' || now < vendMayRefreshAt(connection);
  if (!isStopped && kind !== 'leased') return { kind: 'refresh' };
  // The wish gives way to a token that still works whenever a better one cannot be had at once.
  if (works) return { kind: 'serve', access, renew: false };
  return isStopped ? { kind: 'refuse', problem: noToken(connection, result, now) } : { kind: 'wait' };
}

/** Meets what the caller requires, which is less than what the broker wishes for. */
export function isGoodEnough(access: Access | undefined, request: VendRequest, now: EpochMs): access is Access {
  return access !== undefined && access.expiresAt - now >= Math.max(request.min_validity_seconds ?? 0, 1) * SECOND;
}
