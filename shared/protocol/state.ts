// Names the state that a connection is in. docs/design.md has a diagram of the states.
import type { Connection, Status, Tokens } from '../model/connection';
import type { EpochMs } from '../time';

export type State =
  /** The stored refresh token is unused, as far as the broker knows. */
  | { kind: 'resting' }
  /** One function holds the lease, and no other function may send the token. */
  | { kind: 'leased'; until: EpochMs }
  /** The token may have been used, but Bluebeam's grace period is still running, so it can be sent again. */
  | { kind: 'replayable'; from: EpochMs }
  /**
   * The grace period is over, and new tokens may be parked or in a function's memory. Sending the old token now
   * would revoke them. `holderGoneAt` is zero if every holder gave its lease back.
   */
  | { kind: 'awaiting-recovery'; holderGoneAt: EpochMs }
  /** A response is lost for good. If Bluebeam carried that request out, the grant is lost too. */
  | { kind: 'doubted' }
  | { kind: 'refused' };

export function stateOf({ lease, openRefresh, refusal, isInDoubt }: Connection, now: EpochMs): State {
  if (lease && now < lease.endsAt) return { kind: 'leased', until: lease.endsAt };
  if (openRefresh && now <= openRefresh.replayUntil) return { kind: 'replayable', from: openRefresh.replayAt ?? 0 };
  if (openRefresh) {
    return {
      kind: 'awaiting-recovery',
      holderGoneAt: Math.max(openRefresh.holderGoneAt ?? 0, lease?.holderGoneAt ?? 0),
    };
  }
  if (refusal) return { kind: 'refused' };
  return { kind: isInDoubt ? 'doubted' : 'resting' };
}

/** The stored tokens, unless an open refresh is keeping later ones to fall back on. */
export function newestTokens({ openRefresh, tokens }: Connection): Tokens {
  return openRefresh?.fallback ?? tokens;
}

export function statusOf({ refusal }: Connection): Status {
  return refusal ? 'reauthorization_required' : 'active';
}

/** False for an import that has never been refreshed successfully. Its age, scope and user are unknown. */
export function hasWorked({ grant, tokens }: Connection): boolean {
  return grant.importDigest === undefined || tokens.attempt > 0;
}
