// The circuit breaker. While Bluebeam carries requests out but loses their responses, each token that is sent is
// lost. So the breaker opens after a few lost responses, and then lets through only an occasional trial request.
import type { Breaker } from '../model/breaker';
import type { Connection } from '../model/connection';
import { HOUR, MINUTE, type EpochMs } from '../time';
import { isAboutToLapse } from './schedule';
import { stateOf } from './state';
import { RETRY_GAP_MS } from './timing';

const LOSSES_TO_OPEN = 3;
/** Each failed trial loses a grant, so the gaps between them grow. Only three trials fall into an incident's first hour. */
const FIRST_TRIAL_GAPS_MS = [MINUTE, 3 * MINUTE, 9 * MINUTE, HOUR];
const LONGEST_TRIAL_GAP_MS = 4 * HOUR;

export const CLOSED: Breaker = { lostIds: [] };

/** `trial` means that a trial request is due (half-open), and that the first connection to claim it may send. */
export type Verdict = 'allowed' | 'trial' | 'blocked' | 'paused';

/** Only the first request of a refresh is judged. A replay is always allowed, since its token may be used already. */
export function verdictOn({ open, pausedAt }: Breaker, connection: Connection, now: EpochMs): Verdict {
  if (pausedAt !== undefined) return 'paused';
  const { kind } = stateOf(connection, now);
  // Waiting cannot protect a token that may be used already, or one that is about to expire.
  if (!open || kind === 'doubted' || isAboutToLapse(connection, now)) return 'allowed';
  return kind === 'resting' && now >= open.trialAt ? 'trial' : 'blocked';
}

/** A connection counts only once, so that a few which always fail cannot keep the breaker open for everyone. */
export function countsTowardsOpening({ isInDoubt, refusal }: Connection): boolean {
  return !isInDoubt && !refusal;
}

export function withLostResponse(current: Breaker, id: string, now: EpochMs, jitter: number): Breaker | undefined {
  if (current.lostIds.includes(id)) return undefined;
  const lostIds = [...current.lostIds, id].slice(-LOSSES_TO_OPEN);
  const opened = { since: now, trials: 0, trialAt: trialTime(0, now, jitter), retriedAt: now };
  return { ...current, lostIds, open: current.open ?? (lostIds.length === LOSSES_TO_OPEN ? opened : undefined) };
}

/** Gives the trial that is due to the holder of `leaseId`, and schedules the next one. */
export function withTrial(current: Breaker, leaseId: string, now: EpochMs, jitter: number): Breaker | undefined {
  const { open } = current;
  if (!open || now < open.trialAt) return undefined;
  const trials = open.trials + 1;
  return { ...current, open: { ...open, trials, trialAt: trialTime(trials, now, jitter), trialLeaseId: leaseId } };
}

/** A trial that ended without tokens and without a lost response cost nothing, so another may follow at once. */
export function withHarmlessTrial(current: Breaker, leaseId: string, now: EpochMs): Breaker | undefined {
  const { open } = current;
  if (open?.trialLeaseId !== leaseId) return undefined;
  return { ...current, open: { ...open, trials: open.trials - 1, trialAt: now, trialLeaseId: undefined } };
}

/**
 * If a connection lost the responses of two refreshes and now gets a clean refusal, Bluebeam's behaviour has changed,
 * so a trial is due at once. After only one such refresh, Bluebeam may simply be losing just its successful responses.
 */
export function withRefusal(current: Breaker, id: string, connection: Connection, now: EpochMs): Breaker | undefined {
  const { open, lostIds } = current;
  const hasChanged = lostIds.includes(id) && (connection.lostRefreshes ?? 0) >= 2;
  return open && hasChanged && now < open.trialAt ? { ...current, open: { ...open, trialAt: now } } : undefined;
}

export function withRetry(current: Breaker, now: EpochMs): Breaker | undefined {
  const { open } = current;
  return open && now >= open.retriedAt + RETRY_GAP_MS ? { ...current, open: { ...open, retriedAt: now } } : undefined;
}

/** Any response with tokens closes the breaker. */
export function withSuccess(current: Breaker): Breaker | undefined {
  return current.lostIds.length > 0 ? { ...current, lostIds: [], open: undefined } : undefined;
}

/** The jitter keeps a job that runs on the minute from winning every trial. */
function trialTime(trials: number, now: EpochMs, jitter: number): EpochMs {
  return now + (FIRST_TRIAL_GAPS_MS[trials] ?? LONGEST_TRIAL_GAP_MS) + Math.round(jitter * MINUTE);
}
