// The time limits of one refresh. The figures in the comments are for the default `graceSeconds` of 30.
import { SECOND, type EpochMs } from '../time';
import type { Failure } from './token-response';

/** How late a queue message may arrive. Lambda promises no delivery time, so this is an assumption. */
export const QUEUE_LAG_MS: number = 10 * SECOND;
/** How long a write can still be on its way to the table after the function that sent it has ended. */
export const STRAY_WRITE_MS: number = 30 * SECOND;
/** The end of an invocation is reserved for storing or parking the response. */
export const STORE_MS: number = 6 * SECOND;
/** A token is sent only if the invocation can wait 55 s for the response, and then store it. */
export const REQUEST_MS: number = 55 * SECOND + STORE_MS;
/** A refresh begins only if the invocation also has time for a replay 19 s later. */
export const REFRESH_MS: number = 19 * SECOND + REQUEST_MS;
/** While the breaker is open, blocked vends have the connections that lost a response retried this often. */
export const RETRY_GAP_MS: number = 60 * SECOND;

/** The first replay is almost immediate, because most lost responses are single accidents. */
const FIRST_REPLAY_MS = 250;
/** A request that fails after this long may have met a gateway's timeout, and may still be waiting behind it. */
const SLOW_FAILURE_MS = 5 * SECOND;
/** Timers fire late, so the last replay is aimed this far before the limit. */
const LAST_REPLAY_LEAD_MS = 500;

export interface Timing {
  /** 28 s: the time from the start of a refresh to its last replay, which then has two seconds to reach Bluebeam. */
  replayWindowMs: number;
  /** 15 s: how long a lease lasts without renewal. A crash is noticed when the lease ends. */
  leaseMs: number;
  /** 5 s: how often a holder renews its lease. */
  renewalMs: number;
  /** 2 s: nothing is sent this close to the end of a lease, where it could cross the next holder's request. */
  marginMs: number;
  /** 7 s: the pause before a replay that is left to the queue. */
  handOverMs: number;
  /** 4 s: the pause between replays from memory. */
  gapMs: number;
}

export function timingOf({ graceSeconds }: { graceSeconds: number }): Timing {
  // A lease needs a few seconds however short the grace period is. A lease above 15 s would only delay recovery.
  const scaled = (secondsOf30: number): number =>
    Math.round((secondsOf30 * SECOND * Math.min(Math.max(graceSeconds, 10), 30)) / 30);
  return {
    replayWindowMs: (graceSeconds - 2) * SECOND,
    leaseMs: scaled(15),
    renewalMs: scaled(5),
    marginMs: scaled(2),
    handOverMs: scaled(7),
    gapMs: scaled(4),
  };
}

/** Where a refresh stands after a request that brought no tokens. */
export interface Setback {
  failure: Failure;
  wasReplay: boolean;
  replayUntil: EpochMs;
  invocationEndsAt: EpochMs;
}

export interface NextReplay {
  /** When to replay from memory. */
  at: EpochMs;
  /** If set, the replay is better left to the queue, for this time. */
  handOverAt?: EpochMs;
}

/** Returns nothing if the grace period leaves no room for another replay. */
export function nextReplay(setback: Setback, timing: Timing, now: EpochMs): NextReplay | undefined {
  const { failure, wasReplay, replayUntil, invocationEndsAt } = setback;
  const lastChance = replayUntil - LAST_REPLAY_LEAD_MS;
  if (now >= lastChance) return undefined;
  const at = Math.min(now + (wasReplay ? timing.gapMs : FIRST_REPLAY_MS), lastChance);
  const ownLastChance = invocationEndsAt - REQUEST_MS - LAST_REPLAY_LEAD_MS;

  // If a request is handled after its replay, it invalidates the replay's tokens. So it gets as long as possible.
  const mayStillBeWaiting = failure.kind === 'answer_lost' && failure.elapsedMs >= SLOW_FAILURE_MS;
  if (mayStillBeWaiting && now < ownLastChance) return { at: Math.min(lastChance, ownLastChance) };
  // This invocation could no longer wait for the response.
  if (at > ownLastChance) return { at, handOverAt: now };
  // After one replay, the queue takes over while it can be trusted to be in time, so that the caller need not wait.
  const handOverAt = now + timing.handOverMs;
  return wasReplay && canWaitForQueue(handOverAt, replayUntil) ? { at, handOverAt } : { at };
}

/** Whether a queue message that is due at `time` can arrive late and still be in time for a replay. */
export function canWaitForQueue(time: EpochMs, replayUntil: EpochMs): boolean {
  return time + QUEUE_LAG_MS <= replayUntil;
}
