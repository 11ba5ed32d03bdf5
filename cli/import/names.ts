// Maps the columns of an exported file to the fields of an import.
import { parseJson } from '../../shared/json';

/** The values of `--id-column` and `--token-column`. A name such as `a.b` selects a nested field. */
export interface Columns {
  id?: string | undefined;
  token?: string | undefined;
}

export interface RawRecord {
  /** Where the record is in the file, such as "line 3" or "item 2". */
  place: string;
  /** The fields under the names that the file uses, or a string that says why the record could not be read. */
  fields: Field[] | string;
  /** The names and titles under which the token was found: of its table, its list, and the fields that lead to it. */
  source?: string[];
  /** The fields of a JSON object around the record. They are not imported, but may say whose token it is. */
  wrapper?: Field[];
}

export type Field = [name: string, value: unknown];

export const COLUMN_ADVICE = 'If they have other names, give them with --id-column and --token-column.';

/** In order of preference. If a file has both, `id` is usually just the row number in the old database. */
const ID_NAMES = [/^connectionid$/, /^id$/];

export function severalTables(places: string[]): Error {
  return new Error(
    `The file holds more than one table, at ${places.join(' and at ')}. Put the table of Bluebeam's tokens into a file of its own.`,
  );
}

/** Normalizes a name, so that `Refresh Token`, `refreshToken` and `refresh_token` all match. */
export function plain(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

/** The positions of the columns that hold the id and the token, or -1 for one that is missing. */
export function positionsIn(names: string[], { id, token = 'refresh_token' }: Columns): { id: number; token: number } {
  const plainNames = names.map(plain);
  const find = (...wanted: string[]): number =>
    wanted
      .flatMap((path) => [path, path.split('.')[0] ?? ''])
      .map((name) => plainNames.indexOf(plain(name)))
      .find((position) => position >= 0) ?? -1;
  return { id: id === undefined ? find('connection_id', 'id') : find(id), token: find(token) };
}

export function isHeader(names: string[], columns: Columns): boolean {
  const { id, token } = positionsIn(names, columns);
  return id >= 0 && token >= 0;
}

/** Renames the id and token columns to `id` and `refresh_token`. Unknown columns keep a readable name for warnings. */
export function withOurNames(record: RawRecord, columns: Columns): RawRecord {
  const { fields, source = [] } = record;
  if (typeof fields === 'string') return record;
  const ids = columns.id === undefined ? bestId(fields) : atPath(fields, columns.id);
  const tokens = columns.token === undefined ? shallowestTokens(fields) : atPath(fields, columns.token);
  const taken = new Set([...ids, ...tokens]);
  const others = fields
    .filter((field) => !taken.has(field))
    .map(([name, value]): Field => [otherName(name.trim()), value]);
  return {
    ...record,
    source: [...source, ...(columns.token ?? tokens[0]?.[0] ?? '').split('.')],
    fields: [
      ...ids.map(([, id]): Field => ['id', id]),
      ...tokens.map(([, token]): Field => ['refresh_token', token]),
      ...others,
    ],
  };
}

function otherName(name: string): string {
  if (/^metadata\./i.test(name)) return name.toLowerCase();
  if (['region', 'metadata'].includes(plain(name))) return plain(name);
  return name === 'id' || name === 'refresh_token' ? `the other ${name}` : name;
}

function bestId(fields: Field[]): Field[] {
  const found =
    ID_NAMES.map((pattern) => fields.filter(([name]) => pattern.test(plain(name)))).find(({ length }) => length) ?? [];
  // MongoDB adds an `_id` to every document.
  return found.length > 1 ? found.filter(([name]) => name !== '_id') : found;
}

function atPath(fields: Field[], path: string): Field[] {
  const exact = fields.filter(([name]) => name.trim() === path);
  const named = exact.length > 0 ? exact : fields.filter(([name]) => plain(name) === plain(path));
  const [, first, rest] = /^([^.]+)\.(.+)$/.exec(path) ?? [];
  if (named.length > 0 || !first || !rest) return named;
  return atPath(fields, first).flatMap(([, value]) => atPath(inside(value), rest));
}

/**
 * Finds the least deeply nested refresh tokens, and names each by its path. A more deeply nested token is usually a copy
 * of Bluebeam's first response, and so has already been used.
 */
function shallowestTokens(fields: Field[]): Field[] {
  let level = fields.map((field) => ({ name: plain(field[0]), field }));
  for (let depth = 0; depth <= 3; depth++) {
    const found = level.filter(({ name }) => name === 'refreshtoken');
    if (found.length > 0) return found.map(({ field }) => field);
    level = level
      .filter(({ name }) => name !== 'metadata')
      .flatMap(({ field: [path, value] }) =>
        inside(value).map(([name, inner]) => ({ name: plain(name), field: [`${path}.${name}`, inner] as Field })),
      );
  }
  return [];
}

/** Every value that is not empty, as text under its path, from these fields and from the objects and lists in them. */
export function leavesOf(fields: Field[], depth = 0): [path: string, text: string][] {
  return fields.flatMap(([path, value]): [string, string][] => {
    const nested = Array.isArray(value)
      ? value.map((each): Field => [path, each])
      : inside(value).map(([name, each]): Field => [`${path}.${name}`, each]);
    if (nested.length > 0) return depth < 5 ? leavesOf(nested, depth + 1) : [];
    const text = ['string', 'number', 'boolean'].includes(typeof value) ? String(value).trim() : '';
    return text ? [[path, text]] : [];
  });
}

/** The fields of an object, or of a cell that holds one as JSON. */
function inside(value: unknown): Field[] {
  const object = typeof value === 'string' && value.trimStart().startsWith('{') ? parseJson(value) : value;
  return isObject(object) ? Object.entries(object) : [];
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
