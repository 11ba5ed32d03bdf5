// A restored table starts paused. Its tokens may have been used since the backup, by a broker that may still be running,
// and sending a used token revokes the grant. Only an operator can know, so such tokens are held until a `resume`.
//
// The breaker's record is copied along with the table. So what it says counts only if it names the table that it is in.
import type { Breaker } from '../model/breaker';
import type { Tokens } from '../model/connection';
import type { EpochMs } from '../time';

/**
 * Whether the broker of the table `tableId` must neither send these tokens nor take them out of the bucket. A `resume`
 * releases only the tokens that existed at the time. Later ones show that the other table's broker is still at work.
 */
export function isHeld({ restore }: Breaker, tokens: Pick<Tokens, 'tableId' | 'issuedAt'>, tableId: string): boolean {
  if (tokens.tableId === tableId) return false;
  const resumedAt = restore?.tableId === tableId ? restore.resumedAt : undefined;
  // Tokens from the first releases name no table. They are held only if something else has shown the table to be a copy.
  if (tokens.tableId === undefined) return restore !== undefined && resumedAt === undefined;
  return resumedAt === undefined || tokens.issuedAt > resumedAt;
}

/** When the broker first held back a token in this table, unless an operator has resumed since. */
export function heldSince({ restore }: Breaker, tableId: string): EpochMs | undefined {
  return restore?.tableId === tableId ? restore.heldSince : undefined;
}

/** Notes that a token was held back, so that the sweep can raise the alarm for a forgotten pause. */
export function withHold(current: Breaker, tableId: string, now: EpochMs): Breaker | undefined {
  if (heldSince(current, tableId) !== undefined) return undefined;
  const resumedAt = current.restore?.tableId === tableId ? current.restore.resumedAt : undefined;
  return { ...current, restore: { tableId, heldSince: now, resumedAt } };
}

/** Ends an operator's pause and that of a restored table. */
export function withoutPause(current: Breaker, tableId: string, now: EpochMs): Breaker {
  return { ...current, pausedAt: undefined, exportedAt: undefined, restore: { tableId, resumedAt: now } };
}
