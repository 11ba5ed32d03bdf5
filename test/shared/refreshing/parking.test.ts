import { deleteConnection } from '../../../shared/managing/delete';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time';
import { expiredAnn } from '../../support/expired-ann';

const ANN = 'ann@example.com';

let world, vendAnn, expectGrantAlive, respondOnce;

beforeEach(async () => {
  ({ world, vendAnn, expectGrantAlive, respondOnce } = await expiredAnn());
});

const isCommit = (item) => item.pk === 'connection#ann' && !item.record.includes('"lease"');

async function parkResponse(downMs) {
  world.network.once('table.put', { kind: 'outage', ms: downMs }, isCommit);
  expect(await vendAnn()).toBe('broker_unavailable');
  expect(world.parked.size).toBe(1);
}

test.each([5 * SECOND, 30 * MINUTE])(
  'the first vend after %i ms without the table gets the parked token',
  async (ms) => {
    world.queues.keeps = () => false;
    await parkResponse(ms);
    await world.time.pass(ms);
    expect(await vendAnn()).toBe(ANN);
    expect(world.refreshes()).toHaveLength(1);
    await expectGrantAlive();
  },
);

test('a sweep stores what is parked, reports it until then, and empties the bucket', async () => {
  await parkResponse(2 * DAY);
  await world.idle(2 * DAY + HOUR, HOUR);
  expect(world.metrics.filter(({ name }) => name === 'ParkedAnswers')).toHaveLength(49);
  expect([world.parked.size, world.queues.deadLetters.length]).toEqual([0, 0]);
  await expectGrantAlive();
});

test('a short outage needs no sweep', async () => {
  await parkResponse(5 * SECOND);
  await world.time.pass(7 * SECOND);
  expect([world.parked.size, world.stored('ann').round]).toEqual([0, undefined]);
});

test('keeps trying while table and bucket are both down for a few seconds', async () => {
  world.issuer.graceSeconds = 0;
  respondOnce((honest) => {
    for (const service of ['table', 'bucket']) world.network.takeDown(service, 40 * SECOND);
    return honest();
  });
  await vendAnn();
  await expectGrantAlive();
});

test.each([
  ['is down', () => world.network.takeDown('bucket', DAY)],
  ['holds something unreadable', () => world.parked.forEach((_, key) => world.parked.set(key, '{'))],
])('a bucket that %s is no evidence, so the used token stays unsent', async (_, breakIt) => {
  await parkResponse(10 * MINUTE);
  breakIt();
  await world.idle(DAY - HOUR, HOUR);
  expect(await vendAnn()).not.toBe(ANN);
  expect([world.refreshes().length, world.parked.size]).toEqual([1, 1]);
});

test('an object stays while the table refuses it for being of a newer format', async () => {
  await parkResponse(MINUTE);
  world.items.get('connection#ann').format = 99;
  await world.idle(HOUR);
  expect(world.parked.size).toBe(1);
});

describe('a dead lease that is found after the grace period', () => {
  beforeEach(async () => {
    world.queues.keeps = ({ kind }) => kind === 'rotate';
    world.network.once('bluebeam.post', { kind: 'crash-before' });
    await vendAnn();
  });

  test("is left alone until its holder's invocation is certainly over", async () => {
    await world.time.pass(129 * SECOND);
    expect([await vendAnn(), world.refreshes().length]).toEqual(['broker_unavailable', 0]);
    await world.time.pass(SECOND);
    expect(await vendAnn()).toBe(ANN);
  });

  test('is not settled by a look in the bucket that began too early', async () => {
    await world.time.pass(129 * SECOND);
    world.network.once('bucket.list', { kind: 'freeze', ms: 2 * SECOND });
    expect([await vendAnn(), world.refreshes().length]).toEqual(['broker_unavailable', 0]);
  });

  test('has its token sent without evidence only in its last hour', async () => {
    world.network.takeDown('bucket', 8 * DAY);
    await world.idle(7 * DAY - 3 * HOUR - MINUTE, 6 * HOUR);
    await world.idle(MINUTE);
    expect(world.refreshes()).toEqual([]);
    await world.idle(10 * MINUTE);
    await expectGrantAlive();
  });
});

test('a parked response whose connection was deleted is dropped', async () => {
  await parkResponse(10 * MINUTE);
  await world.time.pass(10 * MINUTE);
  await world.run((services) => deleteConnection(services, 'ann'));
  await world.idle(HOUR);
  expect([await vendAnn(), world.parked.size, world.queues.messages.size]).toEqual(['connection_not_found', 0, 0]);
});

test('a dead lease whose response is parked costs no call to KMS that could fail, and no second lease', async () => {
  world.queues.keeps = ({ kind }) => kind === 'recover';
  await parkResponse(5 * SECOND);
  world.network.takeDown('kms', MINUTE);
  await world.time.pass(MINUTE);
  expect([world.stored('ann').attempts, world.log.filter(({ message }) => message === 'A message failed')]).toEqual([
    1,
    [],
  ]);
});

test('a token past its seven days is not sent without evidence, so that a parked response can still save the grant', async () => {
  await parkResponse(MINUTE);
  world.network.takeDown('bucket', 7 * DAY - 90 * MINUTE);
  world.queues.keeps = ({ kind }) => kind === 'rotate';
  await world.time.pass(7 * DAY - 2 * HOUR + MINUTE);
  await world.idle(10 * MINUTE);
  world.queues.keeps = () => true;
  await world.idle(HOUR);
  expect(world.eventTypes('ann')).toEqual(['authorized', 'reauthorization_required', 'recovered']);
  await expectGrantAlive();
});

describe('a response that is known to be parked keeps its used token unsent', () => {
  const fail = (name, matches = (_detail) => true) =>
    (world.network.interfere = (call, detail) => (call === name && matches(detail) ? { kind: 'error' } : undefined));
  const FAULTS = {
    'the table refuses to store it': () => fail('table.put', ({ record }) => record.includes('"attempt":1')),
    'it cannot be read': () => fail('bucket.get'),
  };

  test.each(Object.keys(FAULTS))('within the grace period, when %s', async (fault) => {
    world.issuer.graceSeconds = 0;
    await parkResponse(5 * SECOND);
    FAULTS[fault]();
    await world.idle(10 * MINUTE);
    expect(world.refreshes()).toHaveLength(1);
    world.network.interfere = () => undefined;
    await world.idle(10 * MINUTE);
    await expectGrantAlive();
  });

  test.each(Object.keys(FAULTS))("in that token's last hour, when %s", async (fault) => {
    await parkResponse(5 * SECOND);
    FAULTS[fault]();
    await world.idle(7 * DAY - 3 * HOUR, 12 * HOUR);
    await world.idle(30 * MINUTE);
    expect(world.refreshes()).toHaveLength(1);
    world.network.interfere = () => undefined;
    await world.idle(10 * MINUTE);
    await expectGrantAlive();
  });
});

test('an unreadable object that the table has already stored does not hold up the replay after a crash', async () => {
  world.queues.keeps = ({ kind }) => kind === 'recover';
  await parkResponse(5 * SECOND);
  await world.time.pass(2 * HOUR);
  world.parked.forEach((_, key) => world.parked.set(key, '{'));
  world.network.once('bluebeam.post', { kind: 'crash-after' });
  await vendAnn();
  await expectGrantAlive();
});
