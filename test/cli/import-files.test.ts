import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { decode } from '../../cli/import/decode';
import { readRecords } from '../../cli/import/formats';
import { readBytes } from '../../cli/import/input';
import { checkRows } from '../../cli/import/rows';
import { scratchFolder } from '../support/cleanup';

const [A, B] = ['token-of-ann-0123456789', 'token-of-bob-0123456789'];
const CSV = `id,refresh_token,region,metadata.team\nann,${A},uk,Köln\n007,${B},,\n`;
const OBJECTS = [
  { id: 'ann', refresh_token: A, region: 'uk', metadata: { team: 'Köln' } },
  { id: '007', refresh_token: B },
];
const JSON_LINES = OBJECTS.map((each) => `${JSON.stringify(each)}\n`).join('');

/** Adds DynamoDB's type wrappers to a value. */
function marked(value) {
  if (typeof value === 'string') return { S: value };
  return value
    ? { M: Object.fromEntries(Object.entries(value).map(([name, each]) => [name, marked(each)])) }
    : { NULL: true };
}

const rowsOf = (file, encoding?, columns?) =>
  checkRows(readRecords(decode(Buffer.from(file), encoding), columns), {}).rows;
const imported = (...call) => rowsOf(...call).map(({ id, request, fault }) => fault ?? { id, ...request });

test.each([
  ['clean CSV', CSV],
  ['a byte-order mark', `\uFEFF${CSV}`],
  ['UTF-16', Buffer.from(`\uFEFF${CSV}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\uFEFF${CSV}`, 'utf16le').swap16()],
  ['UTF-16 without a mark', Buffer.from(CSV, 'utf16le')],
  ['semicolons', CSV.replaceAll(',', ';')],
  ['tabs', CSV.replaceAll(',', '\t')],
  ['CRLF', CSV.replaceAll('\n', '\r\n')],
  ['old Mac line ends', CSV.replaceAll('\n', '\r')],
  ['header case and spaces', CSV.replace('id,refresh_token,region', ' Connection ID , Refresh Token ,REGION')],
  ['a header in capitals', CSV.replace(/.+/, (header) => header.toUpperCase())],
  ['a code fence', `\`\`\`csv\n${CSV}\`\`\`\n`],
  ['JSON Lines under a comment', `// exported today\n${JSON_LINES}`],
  ['a title row', `Tokens, "as of" today,,\n\n${CSV}`],
  ["Excel's sep line", `sep=;\n${CSV.replaceAll(',', ';')}`],
  ['empty rows', CSV.replaceAll('\n', '\n,,,\n\n')],
  ['quotes and padding', CSV.replace(A, ` "${A}" `).replace('uk', 'UK ')],
  ['two files joined', CSV.replace('007', `\uFEFF${CSV.split('\n')[0]}\n007`)],
  ['a JSON array', JSON.stringify(OBJECTS, null, 2)],
  [
    'a wrapped JSON array in camel case',
    JSON.stringify({ tokens: OBJECTS }).replaceAll('refresh_token', 'refreshToken'),
  ],
  ['JSON Lines', JSON_LINES],
  ['JSON Lines from PowerShell', Buffer.from(`\uFEFF${JSON_LINES.replaceAll('\n', '\r\n\r\n')}`, 'utf16le')],
  ['a dump with \\N', `id\trefresh_token\tregion\tmetadata.team\nann\t${A}\tuk\tKöln\n007\t${B}\t\\N\t\\N\n`],
  ...['NULL', 'null', '[NULL]', '(null)', '<null>'].map((mark) => [
    `${mark} for no value`,
    CSV.replace(',,', `,${mark},${mark}`),
  ]),
  [
    'a pg_dump',
    `--\n-- Data\nCOPY public.other (id, name) FROM stdin;\n1\tx\n\\.\n\nCOPY public.tokens (id, refresh_token, region, "metadata.team") FROM stdin;\nann\t${A}\tuk\tKöln\n007\t${B}\t\\N\t\\N\n\\.\n\nSELECT 1;\n`,
  ],
  [
    "psql's table",
    ` id  | refresh_token | region | metadata.team\n-----+-----+--+--\n ann | ${A} | uk | Köln\n 007 | ${B} |  | \n(2 rows)\n\n`,
  ],
  [
    "MySQL's table",
    `+--+--+\n| id | refresh_token | region | metadata.team |\n+--+--+\n| ann | ${A} | uk | Köln |\n| 007 | ${B} | NULL | NULL |\n+--+--+\n2 rows in set (0.00 sec)\n`,
  ],
  [
    "SQLite's box",
    `┌──┬──┐\n│ id │ refresh_token │ region │ metadata.team │\n├──┼──┤\n│ ann │ ${A} │ uk │ Köln │\n│ 007 │ ${B} │ │ │\n└──┴──┘\n`,
  ],
  [
    'a Markdown table',
    `| id | refresh_token | region | metadata.team |\n| :-- | --- | --- | --- |\n| ann | ${A} | uk | Köln |\n| 007 | ${B} | | |\n`,
  ],
  [
    "sqlcmd's columns",
    `id   refresh_token            region metadata.team\n---- ------------------------ ------ -------------\nann  ${A}  uk     Köln\n007  ${B}  NULL   NULL\n\n(2 rows affected)\n`,
  ],
  [
    'a row number beside connection_id',
    CSV.replace('id,', 'id,connection_id,').replace('\nann', '\n1,ann').replace('\n007', '\n2,007'),
  ],
  [
    'tokens nested under credentials',
    JSON.stringify(
      OBJECTS.map(({ id, refresh_token, ...rest }) => ({
        id: 17,
        connection_id: id,
        credentials: { refresh_token, raw: { refresh_token: 'spent' } },
        ...rest,
      })),
    ),
  ],
  ["DynamoDB's export", OBJECTS.map((each) => JSON.stringify({ Item: marked(each).M })).join('\n')],
  [
    "DynamoDB's scan",
    JSON.stringify({
      Items: OBJECTS.map((each) => marked({ region: null, ...each }).M),
      Count: 2,
      ConsumedCapacity: null,
    }),
  ],
  ["MongoDB's export", OBJECTS.map((each) => JSON.stringify({ _id: { $oid: 'abc' }, ...each })).join('\n')],
])('%s gives the same rows', (_, file) => {
  expect(imported(file)).toEqual(OBJECTS);
});

test('a legacy code page is read when it is named, and never guessed', () => {
  expect(() => rowsOf(Buffer.from(CSV, 'latin1'))).toThrow(/^Line 2 is not valid utf-8.*--encoding windows-1252/);
  expect(imported(Buffer.from(CSV, 'latin1'), 'windows-1252')).toEqual(OBJECTS);
});

test.each([
  ['', 'is empty'],
  [`ann,${A}\n`, 'no header row'],
  [`id,refresh_token\nann,${A}\nbob,"${B}\n`, 'begins on line 3'],
  [`[{"id": "ann", "refresh_token": "${A}"},]`, 'neither valid JSON'],
  ['PK\x03\x04', 'workbook'],
  [`user,token\nann,${A}\n`, '--id-column and --token-column'],
  [`INSERT INTO tokens VALUES ('ann', '${A}');\n`, 'SQL statements'],
])('the file %j is refused with the reason, and no token is shown', (file, cause) => {
  expect(() => rowsOf(file)).toThrow(cause);
  expect(() => rowsOf(file)).not.toThrow('token-of');
});

test.each([
  [`${A},ann`, 'does not look like one'],
  [`${A},ann.the.user@example.com`, 'does not look like one'],
  [`${'aB3'.repeat(14)},123e4567-e89b-12d3-a456-426614174000`, 'does not look like one'],
  [`ann,**${A}**`, 'does not look like one'],
  ['ann,#NAME?', 'does not look like one'],
  [`1.23457E+11,${A}`, 'scientific notation'],
  [`a b,${A}`, 'id must be'],
  ['ann', 'no refresh_token'],
  [`ann,${A},${B}`, 'region must be'],
  [`ann,${A},us,extra`, 'more cells'],
  [`ann,${A}\nann,${B}`, 'same id with a different token'],
  [`ann,${A}\nbob,${A}`, 'same token under a different id'],
])('the row %j is refused with its line and the reason, and no token is shown', (rows, cause) => {
  const [first] = rowsOf(`id,refresh_token,region\n${rows}\n`);
  expect(first).toEqual({ place: 'line 2', fault: expect.stringContaining(cause) });
  expect(first.fault).not.toContain('token-of');
});

test('a broken line of JSON Lines does not affect the other lines', () => {
  expect(imported(`${JSON_LINES}{"refresh_token": "cut-of`)).toEqual([...OBJECTS, 'it is not a JSON object']);
});

test('columns that will not be imported are named', () => {
  expect(checkRows(readRecords(`id,refresh_token,Notes,Empty\nann,${A},hello,\n`), {}).warnings).toEqual([
    expect.stringMatching(/^Not imported: Notes\./),
  ]);
});

test("a quoted NULL is ordinary text, and a dump's escapes are decoded", () => {
  expect(imported(`id,refresh_token,metadata.a\nann,${A},"NULL"\n`)[0].metadata).toEqual({ a: 'NULL' });
  expect(imported(`id\trefresh_token\tregion\tmetadata.a\nann\t${A}\t\\N\tC:\\\\new\\tx\n`)[0].metadata).toEqual({
    a: 'C:\\new\tx',
  });
  expect(imported(`id\trefresh_token\tmetadata.a\nann\t${A}\tC:\\new\n`)[0].metadata).toEqual({ a: 'C:\\new' });
});

test.each([
  [`id,User Key,token\n1,ann,${A}\n`, { id: 'user_key', token: 'token' }],
  [`user,auth\nann,"{""rt"": ""${A}""}"\n`, { id: 'user', token: 'auth.rt' }],
  [`{"owner": {"key": "ann"}, "refresh_token": "an-older-one", "next": "${A}"}`, { id: 'owner.key', token: 'next' }],
])('flags name the columns of %j', (file, columns) => {
  expect(imported(file, undefined, columns)).toEqual([{ id: 'ann', refresh_token: A }]);
});

test('unknown column names get a hint about the flags, and a record with two tokens is refused', () => {
  expect(imported(`{"user": "ann", "refresh_token": "${A}"}`)).toEqual([expect.stringContaining('--id-column')]);
  expect(imported(`{"id": "ann", "a": {"refresh_token": "${A}"}, "b": {"refresh_token": "${B}"}}`)).toEqual([
    'two of its columns have the same name',
  ]);
});

test('a gzipped export is read, and a file of 900 MB is refused as too large', async () => {
  const file = join(scratchFolder(), 'export');
  writeFileSync(file, gzipSync(CSV));
  expect(imported(await readBytes(file))).toEqual(OBJECTS);
  truncateSync(file, 900e6);
  await expect(readBytes(file)).rejects.toThrow('over 256 MiB');
});

test.each([
  ['id,refresh_token\n', 'a,b\n', ''],
  ['', '{}\n', ''],
  ['[', '{},', '{}]'],
])('a small file with too many rows is refused: %#', (start, row, end) => {
  expect(() => readRecords(`${start}${row.repeat(600_000)}${end}`)).toThrow('over 500,000 rows');
});
