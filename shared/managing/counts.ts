// Counts the connections for the status, and notices when many grants have been refused together.
import type { BrokerStatus } from '../api/status';
import type { Connection, Status } from '../model/connection';
import { CONNECTION } from '../storage/connections';
import { idOf, keyOf } from '../storage/records';
import { DAY, SECOND } from '../time';
import { BATCH_SIZE, readAll, type ListServices } from './list';

/** Reading the refused connections stops after this time, so that the status always arrives. */
const MOST_MS = 10 * SECOND;
const PARALLEL_BATCHES = 10;
/** "Many" is at least this number, and also this share of all connections, since a large fleet loses a few every day. */
const MANY = { count: 10, share: 0.01 };

type Counts = Pick<BrokerStatus, 'connections' | 'must_reconnect' | 'refusals'>;

/** Each figure that fails is null, and leaves the others as they are. */
export async function countConnections(services: ListServices): Promise<Counts> {
  const [active, refused, recent] = await Promise.all([
    count(services, 'active'),
    count(services, 'reauthorization_required'),
    orNull(services, countRecentRefusals(services)),
  ]);
  const connections = active === null || refused === null ? null : { active, reauthorization_required: refused };
  // If the fleet could not be counted, the warning errs on the side of caution.
  const many = Math.max(MANY.count, MANY.share * ((active ?? 0) + (refused ?? 0)));
  return { connections, must_reconnect: refused, refusals: recent && { ...recent, are_many: recent.last_day >= many } };
}

/** Counts only the refused connections, which are usually few. */
export async function countQuickly(services: ListServices): Promise<Counts> {
  return { connections: null, must_reconnect: await count(services, 'reauthorization_required'), refusals: null };
}

function count(services: ListServices, status: Status): Promise<number | null> {
  return orNull(services, services.catalog.count(status));
}

function orNull<T>({ log }: ListServices, counting: Promise<T>): Promise<T | null> {
  return counting.catch((error: unknown) => {
    log.warn('The connections could not be counted', { error });
    return null;
  });
}

/** The period is a day, because it takes the rotations that long to reach every idle connection. */
async function countRecentRefusals(services: ListServices): Promise<{ last_day: number; is_lower_bound: boolean }> {
  const { table, clock } = services;
  const startedAt = clock.now();
  let recent = 0;
  let after: string | undefined = keyOf(CONNECTION, '');
  while (after !== undefined && clock.now() < startedAt + MOST_MS) {
    const keys: string[] = await table.keysWithStatus('reauthorization_required', after, PARALLEL_BATCHES * BATCH_SIZE);
    const batches = Array.from({ length: Math.ceil(keys.length / BATCH_SIZE) }, (_, i) =>
      readAll(services, keys.slice(i * BATCH_SIZE, (i + 1) * BATCH_SIZE).map(idOf)),
    );
    const connections = (await Promise.all(batches)).flatMap((batch) => [...batch.values()]);
    recent += connections.filter((each) => (firstRefusedAt(each) ?? 0) > startedAt - DAY).length;
    after = keys[PARALLEL_BATCHES * BATCH_SIZE - 1];
  }
  return { last_day: recent, is_lower_bound: after !== undefined };
}

/** A token that expired was not refused. Older releases drop `since`, and then the latest refusal has to do. */
function firstRefusedAt(connection: Connection | undefined): number | undefined {
  const { refusal, failure } = connection ?? {};
  return refusal && (refusal.since ?? (failure?.code === 'grant_refused' ? failure.at : undefined));
}
