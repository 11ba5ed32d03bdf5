// An import refuses what it would have to guess, and still reads the files that only look similar.
import { decode } from '../../cli/import/decode';
import { readRecords } from '../../cli/import/formats';
import { checkRows } from '../../cli/import/rows';

const [A, B, C, D] = ['a', 'b', 'c', 'd'].map((letter) => `${letter.repeat(20)}Zq7_${letter.toUpperCase().repeat(19)}`);
const JWT = 'eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJhbm4ifQ.c2lnbmF0dXJl';

const check = (file, { columns = {}, ...options } = {}) =>
  checkRows(readRecords(decode(Buffer.from(file)), columns), options);
const sent = (...call) =>
  check(...call).rows.flatMap(({ id, request }) => (request ? `${id} ${request.refresh_token}` : []));
const lines = (...records) => records.map((each) => JSON.stringify(each)).join('\n');
const copy = (table, names, ...rows) =>
  `COPY public.${table} (${names}) FROM stdin;\n${[...rows, '\\.'].join('\n')}\n\n`;
const [ann, bob] = [
  { id: 'ann', refresh_token: A },
  { id: 'bob', refresh_token: B },
];

function expectRefused(file, cause) {
  expect(() => check(file)).toThrow(cause);
  expect(() => check(file)).not.toThrow('Zq7_');
}

describe.each([',', ';', '\t', '|'])('with the delimiter %j', (delimiter) => {
  const file = (text) => text.replaceAll(',', delimiter);

  test.each([
    ['metadata', `id,refresh_token,metadata.note\nann,${A},"Tower B\nbob,${B},north\ncy,${C},plotter 36"\n`],
    ['a column that is not imported', `id,refresh_token,note\nann,${A},"Tower B\nbob,${B},36"\n`],
    ['a column before the token', `id,note,refresh_token\nann,"Tower B,${A}\nbob,36",${B}\n`],
    ['the first column', `note,id,refresh_token\n"Tower B,ann,${A}\n36",bob,${B}\n`],
    ['rows with plain tokens', `id,refresh_token,note\nann,${'1'.repeat(20)},"Tower\nbob,${'2'.repeat(20)},36" wide\n`],
    ['a row above one without a token', `id,refresh_token,note\nann,${A},"Tower B\nbob,,36"\n`],
    ['one row', `id,a,refresh_token,b,old\nann,"Tower B,${A},36",${B}\n`],
  ])('a stray quotation mark in %s refuses the file, and names the line', (_, text) => {
    expectRefused(file(text), 'begins on line 2 has a quotation mark');
  });

  test.each([
    `id,refresh_token,note\nann,${A},"first, line\nsecond, line, too"\n\nbob,${B},plotter 36"\n`,
    `note,id,refresh_token\n"first\nsecond",ann,${A}\n"say ""hi""",bob,${B}\n`,
  ])('a note may have several lines or an inch mark: %#', (text) => {
    expect(sent(file(text))).toEqual([`ann ${A}`, `bob ${B}`]);
  });
});

test.each([
  ['one too many', `id,name,old,refresh_token,note\nann,Smith, J,${B},${A},\n`],
  ['one too few', `id,note,refresh_token,old\nann,${A},${B}\n`],
])('a row whose token has moved, because its cells are %s, is not sent', (_, file) => {
  expect(check(file).rows).toEqual([{ place: 'line 2', fault: expect.stringContaining('wrong column') }]);
});

describe("another provider's token", () => {
  test.each([
    ['provider', 'bluebeam', 'google'],
    ['Provider Name', 'Bluebeam Studio', 'acmecloud'],
    ['providerId', 'bluebeam-oauth2', 'acmecloud'],
    ['provider_config_key', 'bluebeam-prod', 'acmecloud'],
    ['provider', 'bluebeam', ''],
    ['metadata.provider', 'BLUEBEAM', 'procore'],
    ['Anbieter', 'Bluebeam', 'acmecloud'],
    ['type', 'BluebeamToken', 'AcmeToken'],
    ['kind', 'main', 'google_oauth2'],
    ['issuer', 'https://api.bluebeam.com', 'https://login.acme.example'],
    ['scope', 'full_user offline_access', 'https://www.googleapis.com/auth/drive'],
    ['client_id', '0oa1b2c3', '123-abc.apps.googleusercontent.com'],
    ['notes', 'for Bluebeam sessions', 'for Google sheets'],
    ['is_bluebeam', 'true', 'false'],
  ])('is not sent if the column %s has %j for one row and %j for the other', (name, ours, theirs) => {
    const json = lines({ ...ann, [name]: ours }, { ...bob, [name]: theirs });
    for (const file of [`id,refresh_token,${name}\nann,${A},${ours}\nbob,${B},${theirs}\n`, json]) {
      expect(sent(file)).toEqual([`ann ${A}`]);
      expect(check(file).rows[1].fault).toContain(`its column "${name}"`);
      expect(sent(file, { onlyBluebeam: true })).toHaveLength(2);
    }
  });

  test.each([
    ['an unknown provider in every row', `id,refresh_token,provider\nbob,${B},acmecloud\n`],
    ['two numbers for providers', `id,refresh_token,provider_id\nann,${A},1\nbob,${B},2\n`],
    ['a nested field', lines({ ...bob, connection: { provider: { name: 'acmecloud' } } })],
    ['a field of the metadata', lines({ ...bob, metadata: { service: 'dropbox' } })],
    ['the key above the token', lines({ id: 'bob', google: { refresh_token: B } })],
    ["a deeper token of Bluebeam's", lines({ id: 'bob', other: { refresh_token: B }, bluebeam: { auth: ann } })],
    ["a column for Bluebeam's token", `id,refresh_token,bluebeam_refresh_token\nbob,${B},${A}\n`],
    ["the list's name", lines({ googleTokens: [bob] })],
    ['a field beside the list', lines({ provider: 'acmecloud', tokens: [bob] })],
    ["the table's name", copy('procore_tokens', 'id, refresh_token', `bob\t${B}`)],
    ['a title', `Google tokens\nid,refresh_token\nbob,${B}\n`],
    ['its own form', `id,refresh_token\nbob,1//0${B}\nann,${JWT}\n`],
  ])('is not sent if %s shows it', (_, file) => {
    expect(sent(file)).toEqual([]);
  });

  test('is not sent if it is under another key than the tokens of Bluebeam', () => {
    const file = lines({ id: 'ann', bluebeam: { refresh_token: A } }, { id: 'bob', acmecloud: { refresh_token: B } });
    expect(sent(file)).toEqual([`ann ${A}`]);
  });

  test.each([
    ['company', 'Bluebeam', 'Acme'],
    ['metadata.company', 'Google', 'Autodesk'],
    ['email', 'ann@bluebeam.com', 'bob@gmail.com'],
    ['login_provider', 'google', 'microsoft'],
    ['avatar', 'https://lh3.googleusercontent.com/a', ''],
    ['provider_account_id', 'ann-1', 'bob-2'],
    ['provider_id', '7', '7'],
    ['provider', '', ''],
    ['token_type', 'Bearer', 'bearer'],
  ])('is not suspected if the column %s has %j and %j', (name, one, other) => {
    expect(
      sent(`Exported from Google Sheets\nid,refresh_token,${name}\nann,${A},${one}\nbob,${B},${other}\n`),
    ).toHaveLength(2);
  });
});

describe('several tables', () => {
  const first = `id,refresh_token\nann,${A}\n`;

  test.each([
    ['a dump', copy('a', 'id, refresh_token', `ann\t${A}`) + copy('b', 'id, refresh_token', `bob\t${B}`)],
    [
      'a dump, one without ids',
      copy('a', 'owner, refresh_token', `ann\t${A}`) + copy('b', 'id, refresh_token', `bob\t${B}`),
    ],
    ['CSV, with the columns in another order', `${first}refresh_token,id\n${B},bob\n`],
    ['CSV, with other names', `${first}\nuser,secret\nbob,${B}\n`],
    ['CSV, with another delimiter', `${first}\nid;refresh_token\nbob;${B}\n`],
    ['CSV, with titles', `Current\n${first}\nArchive\nid,refresh_token\nbob,${B}\n`],
    ['CSV, the first with other names', `user,token\nbob,${B}\n\n${first}`],
    [
      "psql's output",
      ` id | refresh_token\n--+--\n ann | ${A}\n(1 row)\n\n id | api_key\n--+--\n bob | ${B}\n(1 row)\n`,
    ],
    [
      "sqlcmd's output",
      `id  refresh_token\n--- ---\nann ${A}\n\n(1 rows affected)\nid    refresh_token\n----- ---\nbobby ${B}\n`,
    ],
    ['JSON', lines({ current: [ann], archive: [bob] })],
    ['JSON, one of them nested', lines({ tokens: [ann], archive: { rows: [bob] } })],
  ])('in %s refuse the file', (_, file) => {
    expectRefused(file, /more than one table, at .+ \d.* and at .+ \d/);
  });

  test('under one JSON key refuse the file, and a repeated key in JSON Lines refuses its line', () => {
    expectRefused(`{"tokens": [${lines(ann)}],\n"tokens": [${lines(bob)}]}`, 'Line 2 repeats a key');
    expect(sent(`{"id": "cut\n${lines(ann)}\n{"id": "bob", "refresh_token": "${B}", "refresh_token": "${C}"}`)).toEqual(
      [`ann ${A}`],
    );
  });

  test('do not count an empty table, or one that has no tokens', () => {
    const file =
      copy('old', 'id, refresh_token') +
      copy('users', 'id, name', '1\tAnn') +
      copy('tokens', 'id, refresh_token', `ann\t${A}`);
    expect(sent(file)).toEqual([`ann ${A}`]);
  });
});

test.each([
  ["the row's own in metadata", lines({ ...ann, metadata: { copy: `was ${A}.` } })],
  [
    "another row's in metadata",
    lines({ ...ann, metadata: { copy: 'plain-0123456789' } }, { id: 'a b', refresh_token: 'plain-0123456789' }),
  ],
  ['an older one in metadata', lines({ ...ann, metadata: { previous: D } })],
  ['an access token in metadata', lines({ ...ann, metadata: { last: JWT, access_token: 'plain-0123456789' } })],
  ['in nested metadata', lines({ ...ann, metadata: { raw: bob } })],
  ['as a key of the metadata', lines({ ...ann, metadata: { [A]: 'x', [B]: 1 } })],
  ["as a column's name", lines({ ...ann, 'plain-0123456789': 'x', access_token: 'plain-0123456789' })],
  ['as an id', lines(ann, { id: C, refresh_token: B })],
  ['within an id', lines(ann, { id: `bob.${B}`, refresh_token: B })],
])('a token is neither stored nor printed: %s', (_, file) => {
  const { rows, warnings } = check(file);
  const readable = JSON.stringify([warnings, rows.map(({ id, fault, request }) => [id, fault, request?.metadata])]);
  expect(readable).not.toMatch(/Zq7_|eyJ|plain-/);
  expect(rows[0].request.refresh_token).toBe(A);
  expect(warnings.length + rows.filter(({ fault }) => fault).length).toBeGreaterThan(0);
});

test('a row is not sent if an invalid row has the same id, and so perhaps the newer token', () => {
  expect(sent(`id,refresh_token,region\nann,${A},us\nann,${B},usa\n`)).toEqual([]);
});

test('an id that merely has the length of a token is imported', () => {
  expect(sent(`id,refresh_token\nTenant-123e4567-e89b-12d3-a456-426614174000,${A}\n`)).toHaveLength(1);
});

test('metadata that is not text does not block its row, and a warning names each key', () => {
  const metadata = {
    seats: 5,
    paid: false,
    gone: null,
    tags: ['a'],
    address: { city: 'Köln' },
    long: 2 ** 60,
    team: 'north',
  };
  const { rows, warnings } = check(lines({ ...ann, metadata }, { ...bob, metadata: 7 }));
  expect(rows.map(({ request }) => request.metadata)).toEqual([
    { seats: '5', paid: 'false', team: 'north' },
    undefined,
  ]);
  expect(warnings.map((warning) => /^\S+ is \w+/.exec(warning)[0])).toEqual([
    ...['seats', 'paid'].map((key) => `metadata.${key} is stored`),
    ...['gone', 'tags', 'address', 'long'].map((key) => `metadata.${key} is left`),
    'metadata is left',
  ]);
});

test.each([
  ['blank lines', () => '\r\n'.repeat(11e6), 'over 10,000,000 lines'],
  ['a row of commas', () => `id,refresh_token\n${','.repeat(5e6)}\n`, 'Line 2 has over 20,000 cells'],
  ['a header of commas', () => `id,refresh_token${','.repeat(5e6)}\n`, 'Line 1 has over 20,000 cells'],
  ['a wide header', () => `id,refresh_token${',x'.repeat(15_000)}\n${'a,b\n'.repeat(2000)}`, 'over 20,000,000 cells'],
  ['brackets', () => `[{"a":${'['.repeat(1e6)}`, 'nested too deeply'],
])('a huge file of %s is refused with the reason', (_, file, cause) => {
  expect(() => check(file())).toThrow(cause);
});
