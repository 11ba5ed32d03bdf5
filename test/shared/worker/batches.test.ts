import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time';
import { handleBatch } from '../../../shared/worker/worker';
import { RATE_LIMIT } from '../../support/troubles';
import { emailOf, World } from '../../support/world';

const IDS = ['ann', 'bob', 'cyd'];

let world;

beforeEach(async () => {
  world = new World();
  for (const id of IDS) await world.connect(id);
  await world.time.pass(DAY);
});

const renewal = (id) => ({ kind: 'renew', id, expiresAt: world.stored(id).tokens.access.expiresAt });
const rotation = (id) => ({ kind: 'rotate', id });

/** Gives the messages that must come again. */
async function deliver(messages, receiveCount = 1) {
  const batch = messages.map((message) => ({ message, body: JSON.stringify(message), receiveCount }));
  return (await world.run((services) => handleBatch(services, services.bus, batch))).map(({ message }) => message);
}

test.each([
  ['rotations', rotation],
  ['renewals', renewal],
])('%s use one token at a time, and only a rotation that time is too short for comes again', async (_, about) => {
  world.network.interfere = (call) => (call === 'bluebeam.post' ? { kind: 'freeze', ms: 11 * SECOND } : undefined);
  const messages = IDS.map(about);
  const key = world.stored('ann').tokens.wrappedKey;
  expect(await deliver(messages)).toEqual(about === rotation ? [messages[2]] : []);
  const [one, two] = world.refreshes();
  expect(two.at - one.at).toBe(11 * SECOND);
  expect(world.stored('ann').tokens.wrappedKey === key).toBe(about === renewal);
});

test('a recovery does not wait behind them', async () => {
  world.queues.keeps = () => false;
  world.network.once('bluebeam.post', { kind: 'crash-after' });
  await world.vend('cyd');
  await world.time.pass(25 * SECOND);
  world.network.once(
    'bluebeam.post',
    { kind: 'freeze', ms: 9 * SECOND },
    ({ form }) => form.refresh_token !== world.requests.at(3).token,
  );
  await deliver([rotation('ann'), { kind: 'check', id: 'cyd' }]);
  expect(world.ownerOf(await world.vend('cyd'))).toBe(emailOf('cyd'));
});

test('a recovery that fails is offered again without waiting for a slow neighbour', async () => {
  const startedAt = world.time.now;
  world.network.once('bluebeam.post', { kind: 'freeze', ms: 50 * SECOND });
  world.network.once('table.get', { kind: 'error' }, (pk) => pk === 'connection#bob');
  const batch = [rotation('ann'), { kind: 'recover', id: 'bob' }].map((each) => ({
    body: JSON.stringify(each),
    receiveCount: 1,
  }));
  const heard = [];
  const onFailure = async (delivery) => void heard.push([delivery, world.time.now - startedAt]);
  await world.run((services) => handleBatch(services, services.bus, batch, onFailure));
  expect([heard, world.time.now - startedAt]).toEqual([[[batch[1], 0]], 50 * SECOND]);
});

test('a message that is out of date sends no token', async () => {
  const stale = renewal('ann');
  await world.vend('ann');
  world.bluebeam = RATE_LIMIT;
  await world.vend('bob');
  world.bluebeam = () => ({ status: 400, body: { error: 'invalid_grant' } });
  await world.vend('cyd');
  world.requests.length = 0;
  await deliver([
    stale,
    renewal('bob'),
    { kind: 'test', id: 'ann' },
    { kind: 'recover', id: 'ann' },
    rotation('nobody'),
  ]);
  await world.time.pass(2 * MINUTE);
  await deliver([renewal('cyd')]);
  expect(world.requests).toEqual([]);
  expect(world.metrics.map(({ name }) => name)).toEqual(['ProviderFailures', 'GrantsRefused']);
});

test('a failed message comes again for a minute, a rotation is left to the sweep, and what is unreadable is kept', async () => {
  world.network.takeDown('table', HOUR);
  const messages = [{ kind: 'recover', id: 'ann' }, { kind: 'from-a-newer-release' }];
  expect(await deliver([rotation('ann'), ...messages], 24)).toEqual(messages.toReversed());
  expect(await deliver(messages, 25)).toEqual([messages[1]]);
});

test.each([
  ['recover', 1],
  ['check', 1],
  ['rotate', 0],
])('a %s message that finds a live lease asks for %i more', async (kind, count) => {
  world.network.once('bluebeam.post', { kind: 'freeze', ms: 5 * SECOND });
  void world.startVend('ann');
  await world.time.pass(SECOND);
  const before = world.queues.messages.size;
  await deliver([{ kind, id: 'ann' }]);
  expect(world.queues.messages.size - before).toBe(count);
});

test('a refresh that the queue came too late for is closed as soon as its holder is certainly gone', async () => {
  world.queues.stall(40 * SECOND);
  world.network.once('bluebeam.post', { kind: 'crash-before' });
  await world.vend('ann');
  await world.time.pass(129 * SECOND);
  expect(world.stored('ann').round).toBeDefined();
  await world.time.pass(2 * SECOND);
  expect([world.stored('ann').round, world.queues.messages.size]).toEqual([undefined, 0]);
});

describe('messages do not multiply', () => {
  const sentMessages = () => world.network.calls.filter((call) => call === 'queue.send').length;

  test('while Bluebeam is silent, the bus is down and an event waits', async () => {
    world.network.takeDown('bus', DAY);
    await world.connect('dee');
    await world.time.pass(2 * HOUR);
    world.network.once('bluebeam.post', { kind: 'delay', ms: HOUR });
    world.network.calls.length = 0;
    void world.startVend('dee');
    await world.time.pass(2 * MINUTE);
    expect(sentMessages()).toBeGreaterThan(0);
    expect(sentMessages()).toBeLessThan(15);
  });

  test('after a crash, while the table can be read but not written', async () => {
    world.settings.graceSeconds = 60;
    world.network.once('bluebeam.post', { kind: 'crash-after' });
    await world.vend('ann');
    world.network.interfere = (call) => (call === 'table.put' ? { kind: 'error' } : undefined);
    world.network.calls.length = 0;
    await world.time.pass(10 * MINUTE);
    expect(world.network.calls).toContain('table.put');
    expect(sentMessages()).toBeLessThan(3);
  });
});
