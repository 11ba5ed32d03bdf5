// Reads JSON and JSON Lines, either plain or with the type wrappers that DynamoDB and MongoDB export.
import { parseJson } from '../../shared/json';
import { surveyJson } from './json-survey';
import { limitRows } from './limits';
import { isObject, leavesOf, positionsIn, severalTables, type Columns, type Field, type RawRecord } from './names';

const MAX_DEPTH = 20;

export function readJson(text: string, columns: Columns): RawRecord[] {
  const repeatedOn = surveyJson(text);
  const whole = parseJson(text);
  if (whole !== undefined) {
    const [line] = repeatedOn;
    if (line) {
      throw new Error(
        `Line ${line} repeats a key within one object, and only one of its values can be read. Remove the other.`,
      );
    }
    return recordsOf(whole, columns);
  }
  const texts = text.split('\n');
  limitRows(texts.length);
  const lines = texts.flatMap((line, index) => (line.trim() ? { number: index + 1, value: parseJson(line) } : []));
  if (text.trimStart().startsWith('[') || !lines.some(({ value }) => typeof value === 'object')) {
    throw new Error(
      'The file begins like JSON, but is neither valid JSON nor JSON Lines. Look for a stray comma, a comment, a second list or a cut-off end.',
    );
  }
  return lines.map(({ number, value }) =>
    repeatedOn.has(number)
      ? { place: `line ${number}`, fields: 'it has the same key twice' }
      : recordOf(`line ${number}`, value),
  );
}

/**
 * Finds the records in a JSON document. The document may be a list, a wrapper around one list such as `{"Items": […],
 * "Count": 2}`, or a single record.
 */
function recordsOf(whole: unknown, columns: Columns): RawRecord[] {
  const numbered = (items: unknown[]): RawRecord[] => {
    limitRows(items.length);
    return items.map((item, index) => recordOf(`item ${index + 1}`, item));
  };
  if (!isObject(whole)) return numbered(whole as unknown[]);
  const entries = Object.entries(whole);
  const lists = entries.filter(([, value]) => Array.isArray(value) && (entries.length === 1 || isObject(value[0])));
  const isRecord = entries.some(([name]) => /^(connection.?)?id$|^refresh.?token$/i.test(name));
  const [list] = lists;
  if (!list || isRecord) return numbered([whole]);
  const beside = entries.filter((entry) => entry !== list);
  const holdsTokens = (value: unknown, depth = 0): boolean =>
    typeof value === 'object' &&
    value !== null &&
    depth < MAX_DEPTH &&
    ((isObject(value) && positionsIn(Object.keys(value), columns).token >= 0) ||
      Object.values(value).some((each) => holdsTokens(each, depth + 1)));
  if (lists.length > 1 || beside.some(([, value]) => holdsTokens(value))) {
    // With other names for its id and token, a single record that has lists of its own looks like a wrapper.
    if (Object.values(positionsIn(Object.keys(whole), columns)).every((at) => at >= 0)) return numbered([whole]);
    throw severalTables(
      [list, lists[1] ?? beside.find(([, value]) => holdsTokens(value))].map(
        (entry) => `key ${entries.indexOf(entry as Field) + 1} of the outer object`,
      ),
    );
  }
  const wrapper = leavesOf(beside).slice(0, 20);
  return numbered(list[1] as unknown[]).map((record) => ({ ...record, source: [list[0]], wrapper }));
}

function recordOf(place: string, value: unknown): RawRecord {
  if (!isObject(value)) return { place, fields: 'it is not a JSON object' };
  const { Item, ...rest } = value;
  const item = isObject(Item) ? Item : value;
  // DynamoDB wraps every attribute of an item in its type. Unless all are wrapped, {"S": …} is treated as plain JSON.
  const isDynamo = Object.values(item).every(hasTypeWrapper);
  return {
    place,
    fields: Object.entries(item).map(([name, field]) => [name, isDynamo ? fromDynamo(field) : fromMongo(field)]),
    ...(item === Item && { wrapper: Object.entries(rest) }),
  };
}

function hasTypeWrapper(value: unknown): value is Record<string, unknown> {
  return isObject(value) && /^(S|N|B|M|L|SS|NS|BS|BOOL|NULL(Value)?)$/i.test(Object.keys(value).join());
}

function fromDynamo(value: unknown, depth = 0): unknown {
  if (!hasTypeWrapper(value) || depth > MAX_DEPTH) return value;
  const [[mark, inner] = ['', undefined]] = Object.entries(value);
  if (/^NULL/i.test(mark)) return null;
  if (mark.toUpperCase() !== 'M' || !isObject(inner)) return inner;
  return Object.fromEntries(Object.entries(inner).map(([name, field]) => [name, fromDynamo(field, depth + 1)]));
}

function fromMongo(value: unknown): unknown {
  return isObject(value) && /^\$(oid|uuid|number(Int|Long))$/.test(Object.keys(value).join())
    ? Object.values(value)[0]
    : value;
}
