// Finds what is due and queues it. It keeps no place: whatever it does not get to is still due next time.
import { DUE_SHARDS } from '../model/items';
import { REGIONS, type Region } from '../model/regions';
import type { DuePage } from '../ports';
import type { Services } from '../services';
import { change, idOf, read } from '../storage/records';
import { SECOND, type EpochMs } from '../time';
import { PACE, plan, SWEEP_MINUTES, type DueEntry } from './pace';

/** Bounds the function's memory after a long outage. The longest overdue are read first. */
const MAX_ENTRIES_PER_SHARD = 50_000;
const PARALLEL_SENDS = 8;
const LAST_SEND_MS = 5 * SECOND;

type Needs = Pick<Services, 'settings' | 'table' | 'queues' | 'clock' | 'log' | 'measure'>;

export async function sweep(services: Needs): Promise<void> {
  const { clock, log, measure } = services;
  const now = clock.now();
  const keepMs = clock.remainingMs() / 2;
  const shards = await Promise.all(
    Array.from({ length: DUE_SHARDS }, (_, shard) => readShard(services, shard, now, keepMs)),
  );
  const due = shards.flatMap(({ entries }) => entries);
  const paced = await Promise.all(REGIONS.map((region) => choose(services, region, due, now)));
  const chosen = [...due.filter(({ region }) => !region), ...paced.flat()];
  const queued = await send(services, chosen);

  const isWhole = shards.every(({ failed }) => !failed) && queued === chosen.length;
  log.audit({ action: 'sweep', result: isWhole ? 'ok' : 'partial', count: queued });
  // Withheld otherwise, so that sweeps that keep falling short raise the alarm for a missing one.
  if (!isWhole) return;
  const oldest = due.reduce((least, { issuedAt = now }) => Math.min(least, issuedAt), now);
  measure('OldestDueTokenSeconds', Math.round((now - oldest) / SECOND));
}

async function readShard(
  { table, clock, log }: Needs,
  shard: number,
  now: EpochMs,
  keepMs: number,
): Promise<{ entries: DueEntry[]; failed: boolean }> {
  let entries: DueEntry[] = [];
  try {
    let page: DuePage | undefined = await table.due(shard, now);
    while (page) {
      entries = entries.concat(page.entries);
      const goesOn: boolean = entries.length < MAX_ENTRIES_PER_SHARD && clock.remainingMs() > keepMs;
      page = goesOn ? await page.next?.() : undefined;
    }
    return { entries, failed: false };
  } catch (error) {
    log.warn('A shard of the due index could not be read', { error });
    return { entries, failed: true };
  }
}

async function choose(
  { table, settings, log }: Needs,
  region: Region,
  all: DueEntry[],
  now: EpochMs,
): Promise<DueEntry[]> {
  const due = all.filter((entry) => entry.region === region);
  if (!due.some(({ readyAt }) => readyAt <= now)) return [];
  const unpaced = (error: unknown): undefined => {
    log.warn('The pace of rotations could not be kept', { error });
    return undefined;
  };
  // What the workers finish before the next sweep, at one rotation a second each.
  const most = settings.rotationConcurrency * SWEEP_MINUTES * 60;
  const last = await read(table, PACE, region).catch(unpaced);
  const { chosen, pace } = plan(due, last?.record, most, now);
  await change(table, PACE, region, () => pace, last).catch(unpaced);
  return chosen;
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
