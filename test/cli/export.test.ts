// What an export takes out, and when it refuses. test/flows/runbooks.test.ts runs the command itself.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { collect } from '../../cli/export/collect';
import { openDestination } from '../../cli/export/destination';
import { deleteConnection } from '../../shared/managing/delete';
import { pause, resume } from '../../shared/managing/pause';
import { HOUR, MINUTE } from '../../shared/time';
import { scratchFolder } from '../support/cleanup';
import { expiredAnn } from '../support/expired-ann';
import { memoryBucket } from '../support/memory-bucket';
import { memoryTable } from '../support/memory-table';
import { GATEWAY_TIMEOUT, spell } from '../support/troubles';

let world, vendAnn;

beforeEach(async () => {
  ({ world, vendAnn } = await expiredAnn());
});

const direct = async (_name, _detail, effect) => effect();
const scanned = (items, id) => ({
  ...memoryTable(items, direct, id),
  tableName: id,
  scan: async (prefix) => [...items.values()].filter(({ pk }) => pk.startsWith(prefix)),
});

/** Gives the result, or the error. */
function exportFrom({ copy = undefined, copyId = 'copy', onDecrypt = () => undefined, ...selection } = {}) {
  const sources = {
    own: scanned(world.items, world.tableId),
    copy: copy && scanned(copy, copyId),
    bucket: memoryBucket(world.parked, direct),
    unwrap: async (_, wrapped) => (onDecrypt(), Buffer.from(wrapped.slice(-64), 'hex')),
  };
  return world.run(({ clock }) => collect({ ...sources, clock }, selection));
}

const pauseUs = () => world.run((services) => pause(services, 'us'));
const remove = (id) => world.run((services) => deleteConnection(services, id));

/** Imports the token into an empty table, long after any grace period. */
async function expectLive({ id, refresh_token }) {
  await world.time.pass(10 * MINUTE);
  world.items.clear();
  world.parked.clear();
  await world.time.until(world.startImport(id, refresh_token));
  expect(world.ownerOf(await world.vend(id))).toBe(`${id}@example.com`);
}

test('an export needs a pause in the regions that it takes tokens from, and in no other', async () => {
  await world.run((services) => pause(services, 'uk'));
  expect((await exportFrom()).message).toContain('Run "bluebeam-broker pause us"');
  await pauseUs();
  const { rows } = await exportFrom();
  expect(rows).toEqual([{ id: 'ann', region: 'us', refresh_token: expect.any(String), metadata: {} }]);
  await expectLive(rows[0]);
});

test('an export refuses while a lost response is being replayed', async () => {
  spell(world, GATEWAY_TIMEOUT, HOUR);
  await vendAnn();
  await pauseUs();
  expect((await exportFrom()).message).toContain('still under way for 1 of');
  await world.idle(10 * MINUTE);
  expect(await exportFrom()).toMatchObject({ rows: [{ id: 'ann' }], doubtful: ['ann'] });
});

test('an export waits for a refresh that began just before the pause', async () => {
  const vending = world.startVend('ann');
  await pauseUs();
  const { rows } = await exportFrom();
  await world.time.until(vending);
  await expectLive(rows[0]);
});

test('an export has the parked token, and leaves it in the bucket', async () => {
  await pauseUs();
  const paused = world.items.get('breaker#us');
  world.items.delete('breaker#us');
  spell(world, (honest) => (world.network.takeDown('table', HOUR), honest()));
  await vendAnn();
  world.items.set('breaker#us', paused);
  const { rows } = await exportFrom();
  expect(world.parked.size).toBe(1);
  await world.time.pass(HOUR);
  await expectLive(rows[0]);
});

test('an export gives nothing if the pause ends while it runs', async () => {
  await pauseUs();
  const onDecrypt = () => world.items.delete('breaker#us');
  expect((await exportFrom({ onDecrypt })).message).toContain('was resumed during the export');
});

test('an export names what it could not take, and takes the rest', async () => {
  for (const id of ['bob', 'cy']) await world.connect(id);
  world.items.get('connection#bob').record = '{';
  world.parked.set('cy/answer-1-2-3', '{');
  await pauseUs();
  const { rows, failed } = await exportFrom({ ids: new Set(['ann', 'bob', 'cy', 'dee']) });
  expect([rows, failed].map((list) => list.map(({ id }) => id))).toEqual([['ann'], ['bob', 'cy', 'dee']]);
});

test('a copy gives only the selected ids that the broker lacks, and needs no pause', async () => {
  for (const id of ['acme.1', 'acme.2', 'acme.3']) await world.connect(id);
  const copy = structuredClone(world.items);
  for (const id of ['ann', 'acme.1', 'acme.2']) await remove(id);
  await world.connect('acme.2', { email: 'new@example.com' });
  const { rows, existing } = await exportFrom({ copy, prefix: 'acme.' });
  expect([rows.map(({ id }) => id), existing]).toEqual([['acme.1'], ['acme.2', 'acme.3']]);
  await expectLive(rows[0]);
});

test('a copy from long before a delete is reported as outdated', async () => {
  await world.connect('bob');
  const copy = structuredClone(world.items);
  await remove('bob');
  await world.idle(24 * HOUR, HOUR);
  await remove('ann');
  expect(await exportFrom({ copy })).toMatchObject({ rows: [{ id: 'ann' }, { id: 'bob' }], outdated: ['ann'] });
});

test("another broker's table does not pass for a copy", async () => {
  const copy = structuredClone(world.items);
  await remove('ann');
  expect((await exportFrom({ copy, copyId: 'table' })).message).toContain('would go on using these tokens');
});

test('a broker on a restored table exports only after it has been resumed', async () => {
  await pauseUs();
  world.tableId = 'restored';
  expect((await exportFrom()).message).toContain('is a restored copy');
  await world.run((services) => resume(services, 'us'));
  await pauseUs();
  await expectLive((await exportFrom()).rows[0]);
});

test('the file is new, only its owner can read it, and a failed export leaves none', async () => {
  const [file, unused] = ['tokens', 'unused'].map((name) => join(scratchFolder(), name));
  const destination = await openDestination(file);
  await destination.write('text');
  await destination.close();
  await (await openDestination(unused)).close();
  expect([statSync(file).mode & 0o777, existsSync(unused)]).toEqual([0o600, false]);
  writeFileSync(file, 'precious');
  await expect(openDestination(file)).rejects.toThrow('exists already');
  await expect(openDestination('/dev/null')).rejects.toThrow('exists already');
  expect(readFileSync(file, 'utf8')).toBe('precious');
});

test('a named pipe is a valid destination', async () => {
  const pipe = join(scratchFolder(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const [reading, destination] = [readFile(pipe, 'utf8'), await openDestination(pipe)];
  await destination.write('text');
  await destination.close();
  expect(await reading).toBe('text');
});
