// What a vend does next with the connection that it has read.
import type { VendRequest } from '../api/tokens';
import type { Connection } from '../model/connection';
import type { Problem } from '../problems';
import { couldNotConnect, vendMayRefreshAt } from '../protocol/schedule';
import { hasWorked, stateOf } from '../protocol/state';
import type { Refreshed } from '../refreshing/target';
import type { Access } from '../storage/seal-tokens';
import { MINUTE, SECOND, type EpochMs } from '../time';
import { missingScopes, noToken, tooSoon } from './refusals';

const PREFERRED_VALIDITY_MS = 5 * MINUTE;
const RENEW_BELOW_MS = 10 * MINUTE;
/** Younger tokens are never refreshed, so that no caller can turn a loop of vends into a loop of refreshes. */
const MIN_AGE_MS = 30 * SECOND;
/** Long enough for a dead holder's lease to end, and still within the 30 s that API Gateway waits. */
export const MAX_WAIT_MS: number = 25 * SECOND;

/** If Bluebeam cannot be connected to, a vend waits for this many retries, as long as they come this soon after it began. */
const QUICK_RETRIES = { count: 3, withinMs: 15 * SECOND };

export interface Vend {
  request: VendRequest;
  startedAt: EpochMs;
  /** How the vend's own refresh ended, once it has tried one. */
  result?: Refreshed['result'];
  /** The vend has already checked the bucket for the response of an interrupted refresh. */
  hasCheckedBucket: boolean;
}

export type Step =
  | { kind: 'serve'; access: Access; renew: boolean }
  | { kind: 'wait' }
  | { kind: 'refresh' }
  | { kind: 'refuse'; problem: Problem };

/** `access` is the stored access token, unless the caller has rejected it. */
export function nextStep(connection: Connection, access: Access | undefined, vend: Vend, now: EpochMs): Step {
  const { request, startedAt, result = 'deferred' } = vend;
  const { tokens, refusal, openRefresh } = connection;
  const isKnown = hasWorked(connection);
  const problem = isKnown && missingScopes(connection, request);
  if (problem) return { kind: 'refuse', problem };

  const leftMs = (access?.expiresAt ?? 0) - now;
  const oldEnoughAt = tokens.issuedAt + MIN_AGE_MS;
  if (isKnown && now < oldEnoughAt) {
    if (access && leftMs >= SECOND) return { kind: 'serve', access, renew: false };
    if (!refusal) return { kind: 'refuse', problem: tooSoon(request, oldEnoughAt, now) };
  }

  const works = isGoodEnough(access, request, now);
  if (works && (request.min_validity_seconds !== undefined || leftMs >= PREFERRED_VALIDITY_MS)) {
    return { kind: 'serve', access, renew: leftMs < RENEW_BELOW_MS && !refusal && !openRefresh };
  }

  const mayTry =
    ['deferred', 'unsent'].includes(result) || (result === 'provider_unavailable' && isRetryQuick(connection, vend));
  const way = mayTry && !refusal && now <= startedAt + MAX_WAIT_MS ? wayToToken(connection, vend, now) : 'none';
  if (way === 'refresh') return { kind: 'refresh' };
  // If a fresher token cannot be had at once, one that still works is better than waiting or failing.
  if (works) return { kind: 'serve', access, renew: false };
  return way === 'wait' ? { kind: 'wait' } : { kind: 'refuse', problem: noToken(connection, result, now) };
}

function wayToToken(connection: Connection, vend: Vend, now: EpochMs): 'refresh' | 'wait' | 'none' {
  const state = stateOf(connection, now);
  switch (state.kind) {
    case 'leased':
      return 'wait';
    case 'replayable':
      return now >= state.from ? 'refresh' : 'none';
    case 'awaiting-recovery':
      return vend.hasCheckedBucket ? 'none' : 'refresh';
    case 'resting':
    case 'doubted':
      // Only trying shows which setting is wrong, and a wrong one stops the refresh before anything is sent.
      if (now >= vendMayRefreshAt(connection) || connection.failure?.code === 'broker_misconfigured') return 'refresh';
      return isRetryQuick(connection, vend) ? 'wait' : 'none';
    case 'refused':
      return 'none';
  }
}

function isRetryQuick(connection: Connection, { startedAt }: Vend): boolean {
  const { count, withinMs } = QUICK_RETRIES;
  const isSoon = vendMayRefreshAt(connection) <= startedAt + withinMs;
  return couldNotConnect(connection) && (connection.failure?.count ?? 0) <= count && isSoon;
}

/** Whether the token meets the caller's requirement, which can be less than the five minutes that the broker prefers. */
export function isGoodEnough(access: Access | undefined, request: VendRequest, now: EpochMs): access is Access {
  return access !== undefined && access.expiresAt - now >= Math.max(request.min_validity_seconds ?? 0, 1) * SECOND;
}
