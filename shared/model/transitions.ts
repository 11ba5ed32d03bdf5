// How an attempt changes a connection. Each gives nothing if another write has made the change out of date.
import { SECOND, type EpochMs } from '../time';
import type { Setback } from './answer';
import type { Connection, Tokens } from './connection';
import { backOffMs, gate, HOLD_OFF_MS, LEASE_MS, probeTime, REPLAY_WINDOW_MS } from './schedule';

export interface Attempt {
  id: string;
  /** One more than the attempts that had begun when the connection was read. */
  number: number;
  /** The `attempt` of the tokens that it opened. */
  spends: number;
  startedAt: EpochMs;
}

/** `unsent`: the attempt ran short of time before sending. */
export type Failure = Setback | { kind: 'unsent' };

export function withLease(current: Connection, attempt: Attempt): Connection | undefined {
  const { startedAt } = attempt;
  const overtaken = current.attempts >= attempt.number || current.tokens.attempt !== attempt.spends;
  if (overtaken || gate(current, startedAt).kind !== 'open') return undefined;
  const round = current.round && startedAt <= current.round.startedAt + REPLAY_WINDOW_MS ? current.round : undefined;
  return {
    ...current,
    attempts: attempt.number,
    lease: { id: attempt.id, endsAt: startedAt + LEASE_MS },
    round: round
      ? { ...round, attempts: round.attempts + 1, mayBeParked: round.mayBeParked || current.lease !== undefined }
      : { startedAt, attempts: 1, mayBeParked: false },
  };
}

/** Counts from now, when the table is known to be up and the queue can deliver into it. */
export function withHold(current: Connection, now: EpochMs): Connection | undefined {
  if (!current.round || gate(current, now).kind !== 'needs-hold') return undefined;
  return { ...current, round: { ...current.round, heldUntil: now + HOLD_OFF_MS } };
}

/** Of two answers the later attempt's stays, in whichever order they arrive. A lapsed lease is no bar. */
export function withAnswer(current: Connection, tokens: Tokens, rotateAt: EpochMs): Connection | undefined {
  if (tokens.attempt <= current.tokens.attempt) return undefined;
  if (tokens.attempt < current.attempts) {
    // Store these tokens, but keep the round open: a later replay may have replaced them.
    const refusal = current.refusal && { ...current.refusal, probeAt: tokens.issuedAt };
    return { ...current, tokens, rotateAt: tokens.issuedAt, refusal };
  }
  const { createdAt, metadata, grant } = current;
  return { createdAt, metadata, grant, tokens, rotateAt, attempts: tokens.attempt };
}

export function withFailure(
  current: Connection,
  attempt: Attempt,
  failure: Failure,
  now: EpochMs,
  jitter: number,
): Connection | undefined {
  const { round } = current;
  if (current.lease?.id !== attempt.id || !round) return undefined;
  const released = { ...current, lease: undefined };
  // Only the first attempt of a round knows that the token was unspent when it began.
  const inDoubt = failure.kind === 'answer_lost' || round.attempts > 1;
  const isStale = current.tokens.attempt !== attempt.spends;
  if (failure.kind === 'unsent' || isStale) return { ...released, round: inDoubt ? round : undefined };

  const rounds = current.failure?.rounds ?? 0;
  // From its first failure a connection counts as overdue, which is how a sweep sees that it is not getting through.
  const failed = { ...released, rotateAt: Math.min(current.rotateAt, now) };
  const lastReplayAt = round.startedAt + LEASE_MS;
  if (inDoubt && failure.kind !== 'grant_refused' && now < lastReplayAt) {
    // The grace period outranks any back-off: replay at once, and again when the recovery message comes.
    const retryAt = round.attempts === 1 ? now + SECOND : lastReplayAt;
    return { ...failed, failure: { code: failure.kind, at: now, rounds, retryAt } };
  }

  const notBefore = 'notBefore' in failure ? (failure.notBefore ?? 0) : 0;
  const retryAt = Math.max(now + backOffMs(rounds + 1, jitter), notBefore);
  const refused = failure.kind === 'grant_refused' || current.refusal !== undefined;
  const probes = current.refusal ? current.refusal.probes + 1 : 0;
  return {
    ...failed,
    round: round.mayBeParked && !refused ? round : undefined,
    failure: { code: failure.kind, at: now, rounds: rounds + 1, retryAt },
    refusal: refused ? { probes, probeAt: probeTime(probes, current.tokens.issuedAt, now) } : undefined,
  };
}

/** The broker's own set-up stopped a scheduled attempt before it began. */
export function withMisconfiguration(current: Connection, now: EpochMs, jitter: number): Connection | undefined {
  if (current.round) return undefined;
  const rounds = (current.failure?.rounds ?? 0) + 1;
  const retryAt = now + backOffMs(rounds, jitter);
  return {
    ...current,
    failure: { code: 'broker_misconfigured', at: now, rounds, retryAt },
    refusal: current.refusal && { ...current.refusal, probeAt: retryAt },
  };
}
