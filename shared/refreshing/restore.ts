// Holds back the tokens of a restored table. protocol/restore.ts has the rules.
import type { Connection } from '../model/connection';
import { isHeld, withHold } from '../protocol/restore';
import type { Services } from '../services';

/**
 * Whether the connection's token must wait for a `resume`. If so, that is noted in the breaker's record. A breaker that
 * cannot be read shows no `resume`, so another table's token then waits too.
 */
export async function holdIfRestored(
  { table, breakers, clock }: Services,
  { grant, tokens }: Connection,
): Promise<boolean> {
  if (tokens.tableId === table.id || !isHeld(await breakers.read(grant.region), tokens, table.id)) return false;
  await breakers.change(grant.region, (current) =>
    isHeld(current, tokens, table.id) ? withHold(current, table.id, clock.now()) : undefined,
  );
  return true;
}
