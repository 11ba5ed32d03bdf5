// How a refresh changes a stored connection. Each function returns nothing if another write has made its change
// out of date.
import type { Connection, Tokens } from '../model/connection';
import type { EpochMs } from '../time';
import { backOffMs, lapseTime, probeTime } from './schedule';
import { newestTokens, stateOf } from './state';
import type { Timing } from './timing';
import type { Failure, NoTokens, Trace } from './token-response';

/** One function's part in a refresh, under one lease. */
export interface Attempt {
  leaseId: string;
  /** One more than the number of attempts that had begun when the connection was read. */
  number: number;
  /** The token that this attempt has decrypted and is going to send. */
  sealedRefreshToken: string;
  /** The attempt continues a refresh that another one began, so the token may be used already. */
  isReplay: boolean;
  startedAt: EpochMs;
  /** By this time the function's invocation is over, and its last write has landed. */
  holderGoneAt: EpochMs;
}

/** How an attempt ended that got no tokens. */
export interface FailedAttempt {
  failure: Failure;
  /** At least one of its requests lost its response. */
  lostResponse: boolean;
  /** Set if the next replay has been left to the queue. */
  replayAt?: EpochMs | undefined;
}

/** What a connection keeps when it gets new tokens. */
type Kept = Pick<Connection, 'createdAt' | 'metadata' | 'grant'>;

/**
 * A connection that has just got these tokens, by a refresh, a consent or an import. Every field is named, so that a
 * new one is a type error until it is either kept or cleared here.
 */
export function withTokens({ createdAt, metadata, grant }: Kept, tokens: Tokens, rotateAt: EpochMs): Connection {
  return {
    createdAt,
    metadata,
    grant,
    tokens,
    rotateAt,
    attempts: tokens.attempt,
    lease: undefined,
    openRefresh: undefined,
    isInDoubt: undefined,
    lostRefreshes: undefined,
    failure: undefined,
    refusal: undefined,
  } satisfies Record<keyof Connection, unknown>;
}

export function withLease(current: Connection, attempt: Attempt, timing: Timing): Connection | undefined {
  const { leaseId, number, sealedRefreshToken, startedAt, holderGoneAt } = attempt;
  if (current.attempts >= number || current.tokens.sealedRefreshToken !== sealedRefreshToken) return undefined;
  const { lease, openRefresh } = current;
  const endsAt = startedAt + timing.leaseMs;
  const leased = { ...current, attempts: number, lease: { id: leaseId, endsAt, holderGoneAt } };
  if (!openRefresh) return { ...leased, openRefresh: { replayUntil: startedAt + timing.replayWindowMs } };
  if (stateOf(current, startedAt).kind !== 'replayable') return undefined;
  // The holder of an expired lease may still be alive, and may still store or park a response.
  const earlierGoneAt = lease ? Math.max(lease.holderGoneAt, openRefresh.holderGoneAt ?? 0) : openRefresh.holderGoneAt;
  return { ...leased, openRefresh: { ...openRefresh, replayAt: undefined, holderGoneAt: earlierGoneAt } };
}

export function withRenewal(current: Connection, leaseId: string, endsAt: EpochMs): Connection | undefined {
  const { lease } = current;
  return lease?.id === leaseId && lease.endsAt < endsAt ? { ...current, lease: { ...lease, endsAt } } : undefined;
}

/** Stores new tokens, even after their lease has expired. Of two responses, the one to the later request wins. */
export function withResponse(current: Connection, tokens: Tokens, rotateAt: EpochMs): Connection | undefined {
  if (tokens.attempt < current.attempts) return withFallback(current, tokens);
  return isLater(tokens, newestTokens(current)) ? withTokens(current, tokens, rotateAt) : undefined;
}

/** Keeps tokens that a later replay may have invalidated. They serve if nothing better comes. */
export function withFallback(current: Connection, tokens: Tokens): Connection | undefined {
  const { openRefresh, refusal } = current;
  if (!isLater(tokens, newestTokens(current))) return undefined;
  if (openRefresh) return { ...current, openRefresh: { ...openRefresh, fallback: tokens } };
  return { ...adopting(current, tokens), refusal: refusal && { ...refusal, probeAt: tokens.issuedAt } };
}

/** Records a failed attempt, and gives its lease back. */
export function withFailedAttempt(
  current: Connection,
  attempt: Attempt,
  { failure, lostResponse, replayAt }: FailedAttempt,
  now: EpochMs,
  jitter: number,
): Connection | undefined {
  if (current.lease?.id !== attempt.leaseId || !current.openRefresh) return undefined;
  // A refresh counts as one failure, however many attempts it takes.
  const added = attempt.isReplay && current.failure ? 0 : 1;
  const openRefresh = { ...current.openRefresh, replayAt };
  const released: Connection = {
    ...(failure.kind === 'unsent' ? current : failed(current, failure, added, now, jitter)),
    ...(lostResponse && { isInDoubt: true, lostRefreshes: (current.lostRefreshes ?? 0) + added }),
    lease: undefined,
    openRefresh,
  };
  if (replayAt !== undefined) return released;
  if (!openRefresh.holderGoneAt && !openRefresh.mayBeQueued) return closing(released);
  // An earlier holder may still have a response. The replays end here, but the refresh now awaits recovery.
  return { ...released, openRefresh: { ...openRefresh, replayUntil: Math.min(openRefresh.replayUntil, now - 1) } };
}

/** Closes a refresh that was awaiting recovery, once it is certain that none of its `attempts` left a response. */
export function withRefreshClosed(current: Connection, attempts: number, now: EpochMs): Connection | undefined {
  if (current.attempts !== attempts || stateOf(current, now).kind !== 'awaiting-recovery') return undefined;
  // Only Bluebeam can say whether the token still works, so the connection is due for a rotation now.
  return closing({ ...current, lease: undefined, rotateAt: Math.min(current.rotateAt, now) });
}

/** Marks a grant as refused when its token's seven days are over. */
export function withLapse(current: Connection, now: EpochMs): Connection | undefined {
  if (current.refusal || now < lapseTime(current) || stateOf(current, now).kind === 'leased') return undefined;
  return { ...current, refusal: { probes: 0 } };
}

/** Records that a fault in the broker's own configuration stopped a refresh before it began. */
export function withMisconfiguration(current: Connection, now: EpochMs, jitter: number): Connection | undefined {
  if (current.openRefresh) return undefined;
  const count = (current.failure?.count ?? 0) + 1;
  const retryAt = now + backOffMs(count, jitter);
  const probeAt = now < lapseTime(current) ? retryAt : undefined;
  return {
    ...current,
    rotateAt: Math.min(current.rotateAt, now),
    failure: { code: 'broker_misconfigured', at: now, count, retryAt },
    refusal: current.refusal && { ...current.refusal, probeAt },
  };
}

function failed(
  current: Connection,
  response: NoTokens & Trace,
  added: number,
  now: EpochMs,
  jitter: number,
): Connection {
  const count = (current.failure?.count ?? 0) + added;
  const notBefore = 'notBefore' in response ? (response.notBefore ?? 0) : 0;
  const retryAt = Math.max(now + backOffMs(count, jitter), notBefore);
  return {
    ...current,
    // A failing connection stays in the due index, where sweeps measure its age and the list of troubled ones finds it.
    rotateAt: Math.min(current.rotateAt, now),
    failure: { code: response.kind, cause: response.cause, at: now, count, retryAt },
    refusal: refusalAfter(current, response, now),
  };
}

function refusalAfter({ refusal, tokens }: Connection, response: NoTokens, now: EpochMs): Connection['refusal'] {
  const scheduled = (probes: number) => ({ probes, probeAt: probeTime(probes, tokens.issuedAt, now) });
  if (!refusal) return response.kind === 'grant_refused' ? { ...scheduled(0), since: now } : undefined;
  // Only a try that was due counts, so that an operator's checks do not use up the broker's own.
  return now >= (refusal.probeAt ?? Infinity) ? { ...refusal, ...scheduled(refusal.probes + 1) } : refusal;
}

function closing({ openRefresh, ...closed }: Connection): Connection {
  return openRefresh?.fallback ? adopting(closed, openRefresh.fallback) : closed;
}

/** A replay may have invalidated these tokens, so they are due for a rotation at once, which will tell. */
function adopting(current: Connection, tokens: Tokens): Connection {
  return { ...current, tokens, rotateAt: tokens.issuedAt, isInDoubt: undefined, lostRefreshes: undefined };
}

/** Whether `one` came from a later request than `other`. */
export function isLater(one: Pick<Tokens, 'attempt' | 'issuedAt'>, other: Tokens): boolean {
  return one.attempt === other.attempt ? one.issuedAt > other.issuedAt : one.attempt > other.attempt;
}
