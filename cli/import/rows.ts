// Checks each record before anything is sent. An invalid row is reported only by its position in the file, because any
// of its cells might be a token.
import { importRoute, type ImportRequest } from '../../shared/api/connections';
import { CONNECTION_ID, CONNECTION_ID_RULE } from '../../shared/fields';
import { readMetadata, textOf } from './metadata';
import type { RawRecord } from './names';
import { foreignSigns } from './providers';
import { couldBeRefreshToken, KnownTokens, looksRandom } from './tokens';

const KNOWN = /^(id|refresh_token|region|metadata(\..+)?)$/;

export interface GoodRow {
  place: string;
  id: string;
  request: ImportRequest;
}

export interface FaultyRow {
  place: string;
  fault: string;
}

export type Row = GoodRow | FaultyRow;

export interface RowOptions {
  /** The region of rows that name none. */
  region?: ImportRequest['region'];
  /** The operator vouches that no token is another provider's. */
  onlyBluebeam?: boolean | undefined;
}

/** Returns a row for each record, and warnings about what the valid rows leave out. */
export function checkRows(records: RawRecord[], options: RowOptions): { rows: Row[]; warnings: string[] } {
  const tokens = new KnownTokens(records);
  const signs = options.onlyBluebeam ? [] : foreignSigns(records, tokens);
  const warnings = new Set(ignoredColumns(records, tokens));
  const rows = records.map((record, index): Row => {
    const sign = signs[index];
    if (!sign) return checkRow(record, options.region, tokens, warnings);
    const fault = `${sign} does not show the token to be Bluebeam's; if every token in the file is, add --only-bluebeam`;
    return { place: record.place, fault };
  });
  return {
    rows: withoutConflicts(
      rows,
      records.filter((_, index) => !signs[index]),
    ),
    warnings: [...warnings],
  };
}

/** An invalid record counts too, because it may be the one with the newer token. */
function withoutConflicts(rows: Row[], records: RawRecord[]): Row[] {
  const pairs = records.flatMap(({ fields }): [string, string][] => {
    const values = new Map(typeof fields === 'string' ? [] : fields.filter(([, value]) => isGiven(value)));
    const [id = '', token = ''] = ['id', 'refresh_token'].map((name) => textOf(values.get(name))?.trim());
    return CONNECTION_ID.test(id) && couldBeRefreshToken(token) ? [[id, token]] : [];
  });
  const tokensOfId = group(pairs);
  const idsOfToken = group(pairs.map(([id, token]) => [token, id]));
  return rows.map((row) => {
    if (!('id' in row)) return row;
    const { place, id, request } = row;
    // Both rows are rejected, because there is no telling which token is newer and sending the old one revokes the
    // grant.
    if (tokensOfId.get(id)?.size !== 1) {
      return { place, fault: 'another row has the same id with a different token; keep only the newest' };
    }
    if (idsOfToken.get(request.refresh_token)?.size !== 1) {
      return { place, fault: 'another row has the same token under a different id' };
    }
    return row;
  });
}

function ignoredColumns(records: RawRecord[], tokens: KnownTokens): string[] {
  const names = new Set<string>();
  for (const { fields } of records) {
    for (const [name, value] of typeof fields === 'string' ? [] : fields) {
      if (!KNOWN.test(name) && isGiven(value)) names.add(name);
    }
  }
  const shown = [...new Set(Array.from(names, (name) => tokens.safeName(name)))];
  return shown.length > 0 ? [`Not imported: ${shown.join(', ')}. To keep a column, name it metadata.<name>.`] : [];
}

function checkRow(
  { place, fields }: RawRecord,
  defaultRegion: ImportRequest['region'],
  tokens: KnownTokens,
  warnings: Set<string>,
): Row {
  const faulty = (fault: string): FaultyRow => ({ place, fault });
  if (typeof fields === 'string') return faulty(fields);
  const given = fields.filter(([name, value]) => KNOWN.test(name) && isGiven(value));
  const values = new Map(given.map(([name, value]) => [name, typeof value === 'string' ? value.trim() : value]));
  if (values.size < given.length) return faulty('two of its columns have the same name');

  const [rawId, refresh_token, region] = [values.get('id'), values.get('refresh_token'), values.get('region')];
  const id = Number.isSafeInteger(rawId) ? String(rawId) : rawId;
  if (id === undefined || refresh_token === undefined) {
    const [field, flag] = id === undefined ? ['id', '--id-column'] : ['refresh_token', '--token-column'];
    const isNamed = fields.some(([name]) => name === field);
    return faulty(`it has no ${field}${isNamed ? '' : `; if its column has another name, give that with ${flag}`}`);
  }
  if (typeof id !== 'string' || !CONNECTION_ID.test(id)) return faulty(`id ${CONNECTION_ID_RULE}`);
  if (/^\d(\.\d+)?E\+\d+$/i.test(id)) {
    return faulty('a spreadsheet has rounded its id to scientific notation; export the column as text');
  }
  if (
    typeof refresh_token !== 'string' ||
    !couldBeRefreshToken(refresh_token) ||
    (looksRandom(id) && !looksRandom(refresh_token))
  ) {
    return faulty(
      'its refresh_token does not look like one; columns may be swapped, or a spreadsheet may have changed it',
    );
  }
  // An id is printed, logged and stored unencrypted.
  if (tokens.appearIn(id)) return faulty('its id holds a token, or something that looks just like one');

  const { metadata, warnings: aboutMetadata } = readMetadata(values, tokens);
  for (const warning of aboutMetadata) warnings.add(warning);
  const request = {
    refresh_token,
    region: typeof region === 'string' ? region.toLowerCase() : (region ?? defaultRegion),
    metadata,
  };
  const { data, error } = importRoute.input.safeParse(request);
  return data
    ? { place, id, request: data }
    : faulty(`${String(error.issues[0]?.path[0])} ${error.issues[0]?.message}`);
}

function isGiven(value: unknown): boolean {
  return typeof value === 'string' ? value.trim() !== '' : value !== undefined && value !== null;
}

function group(pairs: [string, string][]): Map<string, Set<string>> {
  const groups = new Map<string, Set<string>>();
  for (const [key, value] of pairs) groups.set(key, (groups.get(key) ?? new Set<string>()).add(value));
  return groups;
}
