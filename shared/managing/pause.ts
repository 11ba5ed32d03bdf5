// These functions write to the table directly. `Breakers` hides errors so that a refresh can go on, but an operator
// must be told if a pause or resume failed.
import type { Breaker } from '../model/breaker';
import { CLOSED } from '../protocol/breaker';
import { withoutPause } from '../protocol/restore';
import type { Region } from '../regions';
import type { Services } from '../services';
import { BREAKER } from '../storage/breakers';
import { change } from '../storage/records';

/** A second pause keeps the time of the first, so that it cannot delay the PauseForgotten alarm. */
export async function pause({ table, clock }: Services, region: Region): Promise<void> {
  await change(table, BREAKER, region, (current = CLOSED) =>
    current.pausedAt === undefined ? { ...current, pausedAt: clock.now() } : undefined,
  );
}

/** Ends the pause, and closes the breaker. */
export function resume(services: Services, region: Region): Promise<void> {
  return endPause(services, region, () => CLOSED);
}

/** Ends the pause. A breaker that is open stays open, and goes on protecting the grants. */
export function unpause(services: Services, region: Region): Promise<void> {
  return endPause(services, region, (current) => current);
}

async function endPause(
  { table, clock }: Services,
  region: Region,
  kept: (current: Breaker) => Breaker,
): Promise<void> {
  await change(table, BREAKER, region, (current = CLOSED) => withoutPause(kept(current), table.id, clock.now()));
}
