// Reads the newest refresh token of each connection out of a table, the bucket and KMS.
import type { Connection } from '../../shared/model/connection';
import type { Item } from '../../shared/model/items';
import type { Parked } from '../../shared/model/parked';
import type { Bucket, Clock, Table } from '../../shared/ports';
import { Problem } from '../../shared/problems';
import { CLOSED } from '../../shared/protocol/breaker';
import { isHeld } from '../../shared/protocol/restore';
import { newestTokens, stateOf } from '../../shared/protocol/state';
import { timingOf } from '../../shared/protocol/timing';
import { withResponseOfAnyRelease } from '../../shared/protocol/old-releases';
import { REGIONS, type Region } from '../../shared/regions';
import { BREAKER } from '../../shared/storage/breakers';
import { CONNECTION } from '../../shared/storage/connections';
import { idOfParked, parkedKeys, readParked } from '../../shared/storage/parking';
import { change, decode, idOf, keyOf, read } from '../../shared/storage/records';
import { LAST_SWEEP, SWEEP } from '../../shared/storage/sweeps';
import { DataKey } from '../../shared/storage/vault';
import type { EpochMs } from '../../shared/time';

const PARALLEL_DECRYPTS = 16;

/** A refresh that read the breaker just before the pause shows in the table within one lease, or it sends nothing. */
const SETTLING_MS = timingOf({ graceSeconds: Infinity }).leaseMs;

export interface ScannedTable extends Table {
  tableName: string;
  /** A strongly consistent read of all the items whose key starts with `prefix`. */
  scan(prefix: string): Promise<Partial<Item>[]>;
}

export interface Sources {
  own: ScannedTable;
  /** A restored copy, which is read in place of the broker's own table. */
  copy?: ScannedTable | undefined;
  bucket: Bucket;
  /** Decrypts a data key. Throws a `Problem` if the trouble is with this key alone. */
  unwrap(id: string, wrapped: string): Promise<Uint8Array>;
  clock: Pick<Clock, 'now' | 'sleep'>;
}

export interface Selection {
  prefix?: string | undefined;
  ids?: Set<string> | undefined;
}

/** One line of the export, as `import` reads it. */
export interface Row {
  id: string;
  region: Region;
  refresh_token: string;
  metadata: Record<string, string>;
}

export interface Collected {
  rows: Row[];
  /** The ids of the rows whose token may not work, because Bluebeam refused it or a response was lost. */
  doubtful: string[];
  /** The ids of a copy's rows that were due for a rotation before their delete. A later copy has newer tokens. */
  outdated: string[];
  /** The ids that a copy has, and that are left out because the broker has them too. */
  existing: string[];
  /** What was asked for and cannot be exported. */
  failed: { id: string; reason: string }[];
}

export async function collect(sources: Sources, selection: Selection): Promise<Collected> {
  const { own, copy, clock } = sources;
  const table = copy ?? own;
  const { prefix = '', ids } = selection;
  const isSelected = (id: string): boolean => id.startsWith(prefix) && (ids?.has(id) ?? true);

  // 1. Learn what is paused, and let a new pause take hold. This machine's clock may be behind the broker's.
  const pauses = await readPauses(table);
  const lastSweepAt = (await read(table, SWEEP, LAST_SWEEP)).record?.at ?? 0;
  const now = (): EpochMs => Math.max(clock.now(), lastSweepAt);
  await clock.sleep(Math.max(0, Math.min(Math.max(0, ...pauses.values()) + SETTLING_MS - now(), SETTLING_MS)));

  // 2. Read the bucket before the table, because tokens move from the one to the other.
  const readAt = now();
  const { parked, unreadable } = await readBucket(sources.bucket, isSelected);
  const { connections: stored } = await readConnections(table, prefix, isSelected);
  const inBroker = copy && (await readConnections(own, prefix, isSelected));

  // 3. Sort out what cannot or must not be exported.
  const failed: Collected['failed'] = [];
  const existing: string[] = [];
  const chosen = new Map<string, Connection>();
  for (const id of [...new Set([...stored.keys(), ...(ids ?? []), ...parked.keys()])].sort()) {
    const connection = stored.get(id);
    const objects = parked.get(id) ?? [];
    const hasConsent =
      !copy && objects.some((each) => each.kind === 'parked-consent' && each.consent.tokens.tableId === own.id);
    if (hasConsent) {
      failed.push({ id, reason: 'its newest consent is still parked; export again after the next sweep' });
    } else if (!connection) {
      if (ids?.has(id)) {
        failed.push({ id, reason: isSelected(id) ? 'the table has no such connection' : 'it lacks the prefix' });
      }
    } else if (inBroker?.connections.has(id)) existing.push(id);
    else if (connection instanceof Problem) failed.push({ id, reason: 'its item is damaged, or from a newer release' });
    else if (unreadable.has(id)) {
      failed.push({ id, reason: 'its parked object, which may have a newer token, is damaged' });
    } else chosen.set(id, withParked(connection, objects));
  }

  // 4. Make sure that no broker can be using these tokens. A "copy" with tokens of its own has had a broker on it.
  const isInUse = !copy || [...chosen.values()].some(({ tokens }) => tokens.tableId === copy.id);
  const regions = isInUse
    ? REGIONS.filter((region) => [...chosen.values()].some(({ grant }) => grant.region === region))
    : [];
  await requireRest(table, chosen, regions, pauses, readAt);

  // 5. Decrypt, and leave a note for `resume`.
  const rows = await decryptAll(sources, chosen, failed);
  for (const region of regions) {
    if (rows.some((row) => row.region === region)) await noteExport(table, region, pauses.get(region), now());
  }
  const exported = rows.map(({ id }) => id);
  const doubtful = exported.filter((id) => isDoubtful(chosen.get(id)));
  const outdated = exported.filter((id) => (chosen.get(id)?.rotateAt ?? 0) < (inBroker?.deletedAt.get(id) ?? 0));
  return { rows, doubtful, outdated, existing, failed };
}

async function readPauses(table: ScannedTable): Promise<Map<Region, EpochMs>> {
  const pauses = new Map<Region, EpochMs>();
  for (const region of REGIONS) {
    const pausedAt = (await read(table, BREAKER, region)).record?.pausedAt;
    if (pausedAt !== undefined) pauses.set(region, pausedAt);
  }
  return pauses;
}

async function readBucket(
  bucket: Bucket,
  isSelected: (id: string) => boolean,
): Promise<{ parked: Map<string, Parked[]>; unreadable: Set<string> }> {
  const [parked, unreadable] = [new Map<string, Parked[]>(), new Set<string>()];
  for (const key of await parkedKeys(bucket)) {
    const id = idOfParked(key);
    if (!isSelected(id)) continue;
    const found = await readParked(bucket, key).catch(problemOnly);
    if (found instanceof Problem) unreadable.add(id);
    else if (found) parked.set(id, [...(parked.get(id) ?? []), found]);
  }
  return { parked, unreadable };
}

async function readConnections(
  table: ScannedTable,
  prefix: string,
  isSelected: (id: string) => boolean,
): Promise<{ connections: Map<string, Connection | Problem>; deletedAt: Map<string, EpochMs> }> {
  const found = { connections: new Map<string, Connection | Problem>(), deletedAt: new Map<string, EpochMs>() };
  for (const item of await table.scan(keyOf(CONNECTION, prefix))) {
    const id = idOf(item.pk ?? '');
    if (!isSelected(id)) continue;
    try {
      const { connection, deletedAt } = decode(CONNECTION, item);
      if (connection) found.connections.set(id, connection);
      else found.deletedAt.set(id, deletedAt);
    } catch (error) {
      found.connections.set(id, problemOnly(error));
    }
  }
  return found;
}

/** The connection as it would be if the broker had stored its parked responses. */
function withParked(connection: Connection, objects: Parked[]): Connection {
  return objects
    .filter((each) => each.kind === 'parked-answer')
    .filter(({ grant }) => grant.id === connection.grant.id)
    .reduce((current, response) => withResponseOfAnyRelease(current, response, Infinity) ?? current, connection);
}

async function requireRest(
  table: ScannedTable,
  chosen: Map<string, Connection>,
  regions: Region[],
  pauses: Map<Region, EpochMs>,
  now: EpochMs,
): Promise<void> {
  for (const region of regions) {
    const connections = [...chosen.values()].filter(({ grant }) => grant.region === region);
    const { record: breaker = CLOSED } = await read(table, BREAKER, region);
    if (connections.some(({ tokens }) => isHeld(breaker, tokens, table.id))) {
      throw new Error(
        `The table ${table.tableName} is a restored copy that has not been resumed in "${region}", so another broker may have newer tokens. Export from that broker, or else resume and pause this one.`,
      );
    }
  }
  const running = regions.filter((region) => !pauses.has(region));
  if (running.length > 0) {
    const commands = running.map((region) => `"bluebeam-broker pause ${region}"`).join(' and ');
    throw new Error(
      `The broker of the table ${table.tableName} would go on using these tokens. Run ${commands} on it first.`,
    );
  }
  const busy = regions.length > 0 ? [...chosen.values()].filter((connection) => isUnderWay(connection, now)).length : 0;
  if (busy > 0) {
    throw new Error(`A refresh is still under way for ${busy} of the connections. Try again in three minutes.`);
  }
}

function isUnderWay(connection: Connection, now: EpochMs): boolean {
  const state = stateOf(connection, now);
  return state.kind === 'awaiting-recovery' ? now < state.holderGoneAt : connection.openRefresh !== undefined;
}

function isDoubtful({ refusal, isInDoubt, openRefresh }: Partial<Connection> = {}): boolean {
  return Boolean(refusal ?? isInDoubt ?? openRefresh);
}

async function decryptAll(
  sources: Sources,
  chosen: Map<string, Connection>,
  failed: Collected['failed'],
): Promise<Row[]> {
  const rowOf = async ([id, connection]: [string, Connection]): Promise<Row[]> => {
    const { grant, metadata } = connection;
    const { wrappedKey, sealedRefreshToken } = newestTokens(connection);
    try {
      const key = new DataKey(await sources.unwrap(id, wrappedKey), wrappedKey, '');
      return [{ id, region: grant.region, refresh_token: key.decrypt('refresh_token', sealedRefreshToken), metadata }];
    } catch (error) {
      failed.push({ id, reason: problemOnly(error).message });
      return [];
    }
  };
  const [all, rows] = [[...chosen], [] as Row[]];
  for (let start = 0; start < all.length; start += PARALLEL_DECRYPTS) {
    rows.push(...(await Promise.all(all.slice(start, start + PARALLEL_DECRYPTS).map(rowOf))).flat());
  }
  return rows;
}

/** This write also proves that the pause has lasted from before the first read until after the last. */
async function noteExport(
  table: ScannedTable,
  region: Region,
  pausedAt: EpochMs | undefined,
  now: EpochMs,
): Promise<void> {
  await change(table, BREAKER, region, (current) => {
    if (current && current.pausedAt === pausedAt) return { ...current, exportedAt: now };
    throw new Error(`Refreshing in "${region}" was resumed during the export, so nothing was written.`);
  });
}

/** A `Problem` concerns one connection. Any other error ends the export. */
function problemOnly(error: unknown): Problem {
  if (error instanceof Problem) return error;
  throw error;
}
