// A restored table is older than the bucket, and a shared bucket holds objects that the table knows nothing of.
import { checkConnection } from '../../../shared/managing/check';
import { deleteConnection } from '../../../shared/managing/delete';
import { describeConnection } from '../../../shared/managing/describe';
import { pause, resume, unpause } from '../../../shared/managing/pause';
import { parkedKeys } from '../../../shared/storage/parking';
import { DAY, HOUR, MINUTE } from '../../../shared/time';
import { expiredAnn } from '../../support/expired-ann';
import { memoryBucket } from '../../support/memory-bucket';
import { GATEWAY_TIMEOUT, HONEST, spell } from '../../support/troubles';
import { World } from '../../support/world';

let world, vendAnn, expectGrantAlive;

beforeEach(async () => {
  ({ world, vendAnn, expectGrantAlive } = await expiredAnn());
});

const resumeIn = (broker) => broker.run((services) => resume(services, 'us'));

/** Another broker, on a copy of the table as it is now, with the same bucket and a Bluebeam that knows the same grants. */
async function copyOf(original, tableId, settings = {}) {
  const copy = Object.assign(new World({ settings }), {
    tableId,
    items: structuredClone(original.items),
    parked: original.parked,
  });
  for (const [id, grant] of original.grants) copy.grants.set(id, structuredClone(grant));
  await copy.time.pass(original.time.now - copy.time.now);
  return copy;
}

async function parkResponse(downMs) {
  spell(world, (honest) => (world.network.takeDown('table', downMs), honest()));
  await vendAnn();
  expect(world.parked.size).toBe(1);
}

describe.each([
  ['this release', (record) => record],
  ['an older release', (record) => record.replace('"tableId":"table",', '')],
])('a backup that %s wrote, restored as a new table and resumed', (_, written) => {
  beforeEach(async () => {
    const backup = structuredClone(world.items.get('connection#ann'));
    await parkResponse(HOUR);
    await world.time.pass(HOUR);
    world.items.set('connection#ann', { ...backup, record: written(backup.record) });
    world.tableId = 'restored';
    await resumeIn(world);
  });

  test('gets the parked successor at the first vend, and does not send the used token', async () => {
    expect(await vendAnn()).toBe('ann@example.com');
    await expectGrantAlive();
  });

  test('gets it at the first rotation too', async () => {
    world.queues.keeps = ({ kind }) => kind !== 'unpark';
    await world.idle(2 * DAY, HOUR);
    await expectGrantAlive();
  });
});

test('a restored table sends no token while the bucket is down, and checks it only until its first refresh', async () => {
  world.tableId = 'restored';
  await resumeIn(world);
  world.network.takeDown('bucket', HOUR);
  expect([await vendAnn(), world.refreshes()]).toEqual(['bucket.list failed', []]);
  await expectGrantAlive();
  world.network.calls.length = 0;
  await expectGrantAlive();
  expect(world.network.calls).not.toContain('bucket.list');
});

describe('a restored table starts paused', () => {
  async function loseResponses() {
    const ids = ['bob', 'cy', 'dee'];
    for (const id of ids) await world.connect(id);
    await world.time.pass(2 * HOUR);
    world.bluebeam = GATEWAY_TIMEOUT;
    await world.time.until(Promise.all(ids.map((id) => world.startVend(id))));
    world.bluebeam = HONEST;
  }

  test.each([
    ['was healthy', async () => undefined],
    ['was paused', () => world.run((services) => pause(services, 'us'))],
    ['had been resumed', () => resumeIn(world)],
    ['was itself restored and resumed', () => ((world.tableId = 'first copy'), resumeIn(world))],
    ['had an open breaker and replays under way', loseResponses],
    ['has a damaged breaker', async () => world.items.set('breaker#us', { pk: 'breaker#us', format: 2, record: '{' })],
  ])('and sends no token, even in its last hour, if the original %s', async (_, prepare) => {
    await prepare();
    const copy = await copyOf(world, 'copy');
    expect(await copy.vend('ann')).toMatchObject({
      code: 'broker_unavailable',
      message: expect.stringContaining('restored copy'),
    });
    // A check fails outright if it cannot read the breaker.
    const { checked, code } = await copy.run((services) => checkConnection(services, 'ann'));
    expect(checked ?? code).toMatch(/^(no|broker_misconfigured)$/);
    await copy.idle(MINUTE);
    await copy.idle(7 * DAY, 50 * MINUTE);
    expect(copy.requests).toEqual([]);
  });

  test.each([resume, unpause])('and says so, until %p ends the pause for that region', async (end) => {
    const copy = await copyOf(world, 'copy');
    const blocker = async () => (await copy.run((services) => describeConnection(services, 'ann'))).blocked_by;
    const alarms = () => copy.metrics.splice(0).filter(({ name, value }) => name === 'PausedSeconds' && value > 3600);
    await copy.run((services) => end(services, 'uk'));
    await copy.idle(DAY + 2 * HOUR, HOUR);
    expect([await blocker(), alarms().length > 0]).toEqual(['pause', true]);
    await copy.run((services) => end(services, 'us'));
    await copy.idle(HOUR);
    expect([await blocker(), alarms(), copy.refreshes('ann').length]).toEqual([null, [], 1]);
    expect(copy.ownerOf(await copy.vend('ann'))).toBe('ann@example.com');
  });

  test("and vends no access token from the backup, which may be an earlier person's", async () => {
    await vendAnn();
    await world.time.pass(MINUTE);
    const copy = await copyOf(world, 'copy');
    expect(copy.ownerOf(await copy.vend('ann'))).toBe('broker_unavailable');
  });

  test('but serves the users who connect to it', async () => {
    const copy = await copyOf(world, 'copy');
    await copy.vend('ann');
    await copy.connect('bob');
    await copy.time.pass(2 * HOUR);
    expect(copy.ownerOf(await copy.vend('bob'))).toBe('bob@example.com');
  });

  test("and then holds an older release's tokens too", async () => {
    await world.connect('bob');
    const item = world.items.get('connection#ann');
    item.record = item.record.replace('"tableId":"table",', '');
    await world.time.pass(2 * HOUR);
    const copy = await copyOf(world, 'copy');
    for (const id of ['bob', 'ann']) expect(copy.ownerOf(await copy.vend(id))).toBe('broker_unavailable');
    await resumeIn(copy);
    expect(copy.ownerOf(await copy.vend('ann'))).toBe('ann@example.com');
  });

  test('and revokes nothing until it is resumed', async () => {
    await world.connect('bob');
    const copy = await copyOf(world, 'copy', { revocationUrl: 'https://revoke.example' });
    copy.bluebeam = () => ({ status: 200, body: '' });
    const remove = async (id) => (await copy.run((services) => deleteConnection(services, id)), copy.idle(MINUTE));
    await remove('ann');
    expect(copy.requests).toHaveLength(0);
    await resumeIn(copy);
    await remove('bob');
    expect(copy.requests).toHaveLength(1);
  });

  test.each([
    ['still paused', async () => undefined],
    ['resumed before that', resumeIn],
  ])("and leaves what the original's broker parks, if the copy is %s", async (_, prepare) => {
    const arrival = await world.time.until(world.startVisit('bob'));
    const copy = await copyOf(world, 'copy');
    await prepare(copy);
    await world.time.pass(MINUTE);
    world.bluebeam = (honest) => (world.network.takeDown('table', HOUR), honest());
    await world.time.until(Promise.all([world.startCallback(arrival), world.startVend('ann')]));
    world.bluebeam = HONEST;
    const [keys, { tokens }] = [await parkedKeys(memoryBucket(world.parked)), copy.stored('ann')];
    await copy.idle(HOUR);
    expect([keys.length, keys.every((key) => world.parked.has(key))]).toEqual([2, true]);
    expect([copy.stored('ann').tokens, copy.stored('bob')]).toEqual([tokens, undefined]);
    await world.idle(2 * HOUR);
    await expectGrantAlive();
  });
});

test('a connection from an older release is refreshed even while the bucket is down', async () => {
  const item = world.items.get('connection#ann');
  item.record = item.record.replace('"tableId":"table",', '');
  world.network.takeDown('bucket', HOUR);
  expect(await vendAnn()).toBe('ann@example.com');
});

test('a parked response outlasts the loss of its item, until the item is copied back', async () => {
  const backup = world.items.get('connection#ann');
  await parkResponse(HOUR);
  world.items.delete('connection#ann');
  await world.idle(2 * HOUR);
  world.items.set('connection#ann', backup);
  await world.idle(5 * MINUTE);
  await expectGrantAlive();
});

describe.each([
  ['has no such id', async () => undefined],
  ['has another grant under the same id', (other) => other.connect('ann')],
  ['has deleted that id', (other) => other.run((services) => deleteConnection(services, 'ann'))],
])('another broker on the same bucket that %s', (_, prepare) => {
  let other;

  beforeEach(async () => {
    other = Object.assign(new World({ settings: { revocationUrl: 'https://revoke.example' } }), {
      tableId: 'other',
      parked: world.parked,
    });
    await prepare(other);
  });

  test('leaves a parked response alone', async () => {
    await parkResponse(HOUR);
    await other.idle(DAY, HOUR);
    expect(other.log.filter(({ action }) => action === 'revoke' || action === 'parked-answer')).toEqual([]);
    await world.idle(2 * HOUR);
    await expectGrantAlive();
  });

  test('leaves a parked consent alone', async () => {
    const arrival = await world.time.until(world.startVisit('bob'));
    world.bluebeam = (honest) => (world.network.takeDown('table', HOUR), honest());
    await world.time.until(world.startCallback(arrival));
    world.bluebeam = (honest) => honest();
    await other.idle(DAY, HOUR);
    await world.idle(2 * HOUR);
    expect(world.ownerOf(await world.vend('bob'))).toBe('bob@example.com');
  });

  test('removes an object once its token has expired', async () => {
    await parkResponse(HOUR);
    await other.idle(7 * DAY, DAY);
    expect(world.parked.size).toBe(1);
    await other.idle(2 * DAY, DAY);
    expect(world.parked.size).toBe(0);
  });
});

test('a response that can be neither stored nor parked is counted for its alarm', async () => {
  spell(world, (honest) => (['table', 'bucket'].forEach((each) => world.network.takeDown(each, HOUR)), honest()));
  await vendAnn();
  expect(world.metrics).toEqual([{ name: 'ResponsesNotSaved', value: 1 }]);
});
