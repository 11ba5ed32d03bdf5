// Reads and writes records. Each write computes the next record from the stored one, and uses compare-and-set.
import { randomUUID } from 'node:crypto';
import * as z from 'zod/mini';
import { parseJson } from '../json';
import type { Hints, Item, KeyPrefix } from '../model/items';
import type { Table } from '../ports';
import { Problem } from '../problems';
import type { EpochMs } from '../time';

const MAX_CONFLICTS = 20;

export interface RecordKind<T> {
  prefix: KeyPrefix;
  /**
   * Older releases refuse a higher format, so raising this prevents a rollback. Do that only for a change that they
   * would misread. A new optional field needs no new format.
   */
  format: number;
  schema: z.ZodMiniType<T>;
  /** Converters from older formats, by format number. Each returns undefined for a damaged record. */
  upgrades?: Record<number, (value: unknown) => T | undefined>;
  hints(record: T, id: string): Hints;
}

/** A record, or its absence, as it was when read. */
export interface Snapshot<T> {
  record: T | undefined;
  revision: string | undefined;
}

/**
 * Returns the next record, or undefined to change nothing. It is called again after a conflict or an error. By then the
 * record may already contain its change, and the function must recognise that.
 */
export type Decision<T> = (current: T | undefined) => T | undefined | Promise<T | undefined>;

export class DamagedItem extends Problem {
  constructor(readonly revision: string | undefined) {
    super('broker_misconfigured', 'The stored item is damaged. Delete the connection and have its user consent again.');
  }
}

export async function read<T>(table: Table, kind: RecordKind<T>, id: string): Promise<Snapshot<T>> {
  const item = await table.get(keyOf(kind, id));
  return { record: item && decode(kind, item), revision: item?.revision };
}

/** Applies `decide`, starting from `known` to save a read. Returns the record as it then stands. */
export async function change<T>(
  table: Table,
  kind: RecordKind<T>,
  id: string,
  decide: Decision<T>,
  known?: Snapshot<T>,
): Promise<Snapshot<T>> {
  let current = known ?? (await read(table, kind, id));
  let failedBefore = false;
  for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
    const record = await decide(current.record);
    if (record === undefined) return current;
    const item = encode(kind, id, record);
    try {
      if (await table.put(item, current.revision)) return { record, revision: item.revision };
    } catch (error) {
      if (failedBefore) throw error;
      failedBefore = true;
    }
    current = await read(table, kind, id);
    if (current.revision === item.revision) return current;
  }
  throw new Problem('broker_unavailable', 'Too many changes to this connection at once. Try again.', 1);
}

/** Stores a new record without reading first. The id must be random, so that it cannot already be in use. */
export async function create<T>(table: Table, kind: RecordKind<T>, id: string, record: T): Promise<void> {
  await change(table, kind, id, (current) => (current ? undefined : record), {
    record: undefined,
    revision: undefined,
  });
}

export function encode<T>(kind: RecordKind<T>, id: string, record: T): Item {
  const hints = kind.hints(record, id);
  return {
    ...hints,
    pk: keyOf(kind, id),
    format: kind.format,
    revision: randomUUID(),
    record: JSON.stringify(z.encode(kind.schema, record)),
  };
}

export function decode<T>(kind: RecordKind<T>, item: Partial<Item>): T {
  if (item.format !== undefined && item.format > kind.format) {
    throw new Problem(
      'broker_misconfigured',
      `The stored item has format ${item.format}, and this release knows only ${kind.format}. Deploy the newer release again.`,
    );
  }
  const value = parseJson(item.record ?? '');
  const record =
    item.format === kind.format ? kind.schema.safeParse(value).data : kind.upgrades?.[item.format ?? 0]?.(value);
  if (record === undefined) throw new DamagedItem(item.revision);
  return record;
}

export function keyOf(kind: { prefix: KeyPrefix }, id: string): string {
  return `${kind.prefix}#${id}`;
}

export function idOf(pk: string): string {
  return pk.slice(pk.indexOf('#') + 1);
}

/** Sets the item's TTL. DynamoDB may delete the item days late, so no rule relies on the deletion. */
export function tidyAt(time: EpochMs): Hints {
  return { expiresAtSeconds: Math.ceil(time / 1000) };
}
