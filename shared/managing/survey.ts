// Looks at the active connections through the due index, which knows each one's region and the age of its token.
import type { Connection } from '../model/connection';
import { DUE_SHARDS, type DueEntry } from '../model/items';
import { REFRESH_TOKEN_LIFE_MS } from '../protocol/schedule';
import { holdIfRestored } from '../refreshing/restore';
import { REGIONS, type Region } from '../regions';
import { idOf } from '../storage/records';
import { MINUTE, type EpochMs } from '../time';
import { readAll, type ListServices } from './list';

/** This many of each region's oldest tokens are read, and as many of its newest. */
const SAMPLE_SIZE = 10;

export interface Survey {
  /**
   * A connection that cannot be refreshed soon has one of the oldest tokens, so the sample finds it, whatever its id.
   * The newest show what went wrong lately.
   */
  sample: { id: string; connection: Connection }[];
  /** When the region's first grant expires if nothing is refreshed. It may be early, but is never late. */
  firstExpiryAt(region: Region): EpochMs | undefined;
}

/** Reads only the first page of each shard, which holds the several thousand connections that are due first. */
export async function survey(services: ListServices): Promise<Survey> {
  const { table, clock, settings } = services;
  const pages = await Promise.all(
    Array.from({ length: DUE_SHARDS }, (_, shard) => table.due(shard, Number.MAX_SAFE_INTEGER)),
  );
  const active = pages
    .flatMap(({ entries }) => entries)
    .filter((entry): entry is DueEntry & { issuedAt: EpochMs } => entry.issuedAt !== undefined)
    .sort((a, b) => a.issuedAt - b.issuedAt);
  // What was not read is due after the end of its page, and no token is due later than `rotateAfterMinutes`.
  const unreadSince = pages.flatMap(({ entries, next }) =>
    next ? (entries.at(-1)?.dueAt ?? clock.now()) - settings.rotateAfterMinutes * MINUTE : [],
  );
  // An entry has no region while its events are waiting, so it has to count for every region.
  const of = (region: Region): typeof active => active.filter((entry) => (entry.region ?? region) === region);

  const chosen = REGIONS.map(of).flatMap((all) => [...all.slice(0, SAMPLE_SIZE), ...all.slice(-SAMPLE_SIZE)]);
  const found = await readAll(services, [...new Set(chosen.map(({ pk }) => idOf(pk)))]);
  const sample = [...found].flatMap(([id, connection]) =>
    connection && !connection.refusal ? { id, connection } : [],
  );
  await noticeRestore(services, sample);
  return {
    sample,
    firstExpiryAt(region) {
      const alive = of(region).find(({ issuedAt }) => issuedAt + REFRESH_TOKEN_LIFE_MS > clock.now());
      const oldest = Math.min(alive?.issuedAt ?? Infinity, ...unreadSince);
      return oldest < Infinity ? oldest + REFRESH_TOKEN_LIFE_MS : undefined;
    },
  };
}

/** A restored table should show as paused at once, and not only when its first token falls due. */
async function noticeRestore(services: ListServices, sample: Survey['sample']): Promise<void> {
  const foreign = sample
    .map(({ connection }) => connection)
    .filter(({ tokens }) => tokens.tableId !== services.table.id)
    .sort((a, b) => b.tokens.issuedAt - a.tokens.issuedAt);
  const newest = REGIONS.flatMap((region) => foreign.find(({ grant }) => grant.region === region) ?? []);
  await Promise.all(newest.map((connection) => holdIfRestored(services, connection)));
}
