// Finds what is due and queues it. It keeps no cursor, because whatever it misses is still due at the next sweep.
import type { DueEntry } from '../model/items';
import { heldSince } from '../protocol/restore';
import { chooseRotations } from '../protocol/rotation-order';
import { SWEEP_MINUTES } from '../protocol/schedule';
import { enqueue } from '../refreshing/enqueue';
import { REGIONS } from '../regions';
import type { Services } from '../services';
import { readDue } from '../storage/due';
import { idOfParked, listParked } from '../storage/parking';
import { change, idOf } from '../storage/records';
import { LAST_SWEEP, SWEEP } from '../storage/sweeps';
import { MINUTE, SECOND } from '../time';

const PARALLEL_SENDS = 8;
const LAST_SEND_MS = 5 * SECOND;

type Needs = Pick<Services, 'settings' | 'table' | 'bucket' | 'breakers' | 'queues' | 'clock' | 'log' | 'measure'> & {
  keyArn: string;
};

export async function sweep(services: Needs): Promise<void> {
  const { clock, log, measure } = services;
  const now = clock.now();
  const [{ entries: due, failed }, listed] = await Promise.all([
    readDue(services, now),
    enqueueParked(services),
    watchBreakers(services),
  ]);
  // The limit is what the workers can finish before the next sweep, at one rotation a second each.
  const limit = services.settings.rotationConcurrency * SWEEP_MINUTES * 60;
  const rotations = REGIONS.flatMap((region) =>
    chooseRotations(
      due.filter((entry) => entry.region === region),
      limit,
      now,
      services.breakers.lastKnown(region).open !== undefined,
    ),
  );
  const withEvents = due.filter(({ region }) => !region);
  const chosen = [...withEvents, ...rotations];
  const queued = await send(services, chosen);

  const oldestEvent = withEvents.reduce((least, { readyAt }) => Math.min(least, readyAt), now);
  if (now - oldestEvent >= SWEEP_MINUTES * MINUTE) {
    measure('OldestEventSeconds', Math.round((now - oldestEvent) / SECOND));
  }

  const isWhole = !failed && listed && queued === chosen.length;
  log.audit({ action: 'sweep', result: isWhole ? 'ok' : 'partial', count: queued });
  // An incomplete sweep emits no metric, so that a run of them raises the SweepMissing alarm.
  if (!isWhole) return;
  const oldest = due.reduce((least, { issuedAt = now }) => Math.min(least, issuedAt), now);
  measure('OldestDueTokenSeconds', Math.round((now - oldest) / SECOND));
  await change(services.table, SWEEP, LAST_SWEEP, (last) => ({
    at: now,
    keyArns: [...new Set([...(last?.keyArns ?? []), services.keyArn])],
  })).catch((error: unknown) => {
    log.warn('The time of this sweep could not be noted', { error });
  });
}

/** Queues whatever is parked, which is usually nothing. Returns whether the bucket could be listed. */
async function enqueueParked(services: Needs): Promise<boolean> {
  const { bucket, clock, log, measure } = services;
  const parked = await listParked(bucket).catch((error: unknown) => {
    log.warn('The bucket could not be listed', { error });
    return undefined;
  });
  const { keys = [], renewals = [] } = parked ?? {};
  if (keys.length > 0) measure('ParkedAnswers', keys.length);
  const ids = [...new Set([...keys, ...renewals.map(({ key }) => key)].map(idOfParked))];
  // Half of the remaining time is reserved for queueing rotations.
  const keepMs = clock.remainingMs() / 2;
  while (ids.length > 0 && clock.remainingMs() > keepMs) {
    await Promise.all(ids.splice(0, PARALLEL_SENDS).map((id) => enqueue(services, { kind: 'unpark', id })));
  }
  return parked !== undefined;
}

/** Reports pauses and open breakers, and retries the connections that last lost a response. */
async function watchBreakers(services: Needs): Promise<void> {
  const all = await Promise.all(REGIONS.map((region) => services.breakers.read(region)));
  const pausedAt = Math.min(
    ...all.flatMap((each) => [each.pausedAt ?? [], heldSince(each, services.table.id) ?? []].flat()),
  );
  if (pausedAt < Infinity) services.measure('PausedSeconds', Math.round((services.clock.now() - pausedAt) / SECOND));
  const open = all.filter(({ open }) => open);
  if (open.length > 0) services.measure('OpenBreakers', open.length);
  await Promise.all(open.flatMap(({ lostIds }) => lostIds.map((id) => enqueue(services, { kind: 'test', id }))));
}

/** Returns how many the queue took. Those that it refuses get one more try. */
async function send({ queues, clock, log }: Needs, entries: DueEntry[]): Promise<number> {
  const waiting = entries.map(({ pk }) => idOf(pk));
  let queued = 0;
  const offer = (ids: string[]): Promise<string[]> =>
    queues.sendRotations(ids).catch((error: unknown) => {
      log.warn('Rotations could not be queued', { count: ids.length, error });
      return ids;
    });
  const sender = async (): Promise<void> => {
    while (waiting.length > 0 && clock.remainingMs() > LAST_SEND_MS) {
      const batch = waiting.splice(0, 10);
      const refused = await offer(batch);
      const left = refused.length > 0 ? await offer(refused) : [];
      queued += batch.length - left.length;
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_SENDS }, sender));
  return queued;
}
