// A connection's history is a separate item, so that it adds nothing to what a vend reads or a refresh writes.
import type { Connection } from '../model/connection';
import { history, type ConnectionHistory, type Milestone } from '../model/history';
import type { Clock, Log, Table } from '../ports';
import { CONNECTION } from './connections';
import { change, read, tidyAt, type Decision, type RecordKind } from './records';

const KEPT_ENTRIES = 20;

interface Needs {
  table: Table;
  clock: Clock;
  log: Log;
}

export const HISTORY: RecordKind<ConnectionHistory> = {
  prefix: 'history',
  format: 2,
  schema: history,
  hints: ({ clearedAt }) => (clearedAt === undefined ? {} : tidyAt(clearedAt)),
};

export function remember(needs: Needs, id: string, milestone: Milestone): Promise<void> {
  const entry = { at: needs.clock.now(), ...milestone };
  return write(needs, id, (current) => {
    const entries = current?.entries ?? [];
    const isIn = entries.some(({ at, event }) => at === entry.at && event === entry.event);
    return isIn
      ? undefined
      : { entries: [...entries, entry].slice(-KEPT_ENTRIES), failedConsents: current?.failedConsents };
  });
}

/** Records nothing unless the connection exists, because a first consent that fails has no history to go into. */
export async function rememberFailedConsent(
  needs: Needs,
  id: string,
  outcome: string,
  isFailure: (connection: Connection) => boolean = () => true,
): Promise<void> {
  const item = await read(needs.table, CONNECTION, id).catch(() => undefined);
  if (!item?.record?.connection || !isFailure(item.record.connection)) return;
  await write(needs, id, (current) => ({
    entries: current?.entries ?? [],
    failedConsents: { ...current?.failedConsents, [outcome]: needs.clock.now() },
  }));
}

export function clearHistory(needs: Needs, id: string): Promise<void> {
  return write(needs, id, (current) => current && { entries: [], clearedAt: needs.clock.now() });
}

/** A failed write is only logged, because no grant depends on the history. */
async function write({ table, log }: Needs, id: string, decide: Decision<ConnectionHistory>): Promise<void> {
  await change(table, HISTORY, id, decide).catch((error: unknown) => {
    log.warn("A connection's history could not be written", { connection_id: id, error });
  });
}
