import { parkedKeys } from '../../../shared/storage/parking';
import { HOUR, MINUTE, SECOND } from '../../../shared/time';
import { expiredAnn } from '../../support/expired-ann';
import { cutAt, GATEWAY_TIMEOUT, HONEST, MAINTENANCE, RATE_LIMIT, spell } from '../../support/troubles';
import { secretOf } from '../../support/world';

const ANN = 'ann@example.com';

let world, vendAnn, expectGrantAlive, respondOnce, seconds;

beforeEach(async () => {
  ({ world, vendAnn, expectGrantAlive, respondOnce, seconds } = await expiredAnn());
});

const everyPost = (fault) => (world.network.interfere = (call) => (call === 'bluebeam.post' ? fault : undefined));
const resetAfter = (ms) => world.network.once('bluebeam.post', { kind: 'lost-reply', ms });
const crash = () => world.network.once('bluebeam.post', { kind: 'crash-after' });

/** The first holder cannot renew its lease, in the table or in the bucket, while every other write goes through. */
function failRenewals() {
  const others = world.network.interfere;
  const isRenewal = (call, detail) =>
    call === 'table.put'
      ? detail.record.includes('"attempts":1,"lease"')
      : call === 'bucket.put' && detail.includes('renewal');
  world.network.interfere = (call, detail) =>
    seconds().length > 0 && isRenewal(call, detail) ? { kind: 'error' } : others(call, detail);
}

/** A gateway gives up on the next request after `gatewayMs`, and Bluebeam handles that request after `ms`. */
function behindGateway(gatewayMs, ms) {
  world.gatewayMs = gatewayMs;
  world.network.once('bluebeam.post', { kind: 'delay', ms });
}

const takeDown = (ms, ...services) => services.forEach((service) => world.network.takeDown(service, ms));

async function expectReplaysAt(times) {
  await vendAnn();
  await world.time.pass(90 * SECOND);
  expect(world.ledger.overlaps()).toEqual([]);
  expect(seconds()).toEqual(times);
  expect(new Set(world.refreshes().map(({ token }) => token)).size).toBe(1);
  world.network.interfere = () => undefined;
}

describe.each(['same', 'new'])('where a replay gives the %s successor', (replay) => {
  beforeEach(() => {
    world.issuer.replay = replay;
  });

  test.each([
    ['the function dies with the response in hand', crash, [0, 15]],
    ['that, and messages come 10 s late', () => (crash(), (world.queues.lagMs = () => 10 * SECOND)), [0, 25]],
    ['that, and the bucket is down', () => (crash(), world.network.takeDown('bucket', HOUR)), [0, 15.2]],
    ['a 502 hides the rotation', () => respondOnce(GATEWAY_TIMEOUT), [0, 0.25]],
    ['the body breaks off', () => respondOnce(cutAt(0.8)), [0, 0.25]],
    ['the connection is reset after 4 s', () => resetAfter(4 * SECOND), [0, 4.25]],
    ['the connection is reset after 5 s', () => resetAfter(5 * SECOND), [0, 27.5]],
    [
      'a gateway gives up at 10 s on a request that waits 27 s',
      () => behindGateway(10 * SECOND, 27 * SECOND),
      [27, 27.5],
    ],
    [
      'that, and the table is down',
      () => (behindGateway(10 * SECOND, 27 * SECOND), world.time.after(SECOND, () => takeDown(MINUTE, 'table'))),
      [27, 27.5],
    ],
    [
      'a gateway gives up on the first replay',
      () => (respondOnce(MAINTENANCE), world.time.after(100, () => behindGateway(10 * SECOND, 20 * SECOND))),
      [0, 20.25, 27.5],
    ],
    [
      'a gateway gives up on a refresh that began late in its invocation',
      () => (
        behindGateway(10 * SECOND, 18 * SECOND),
        world.network.once('table.get', { kind: 'freeze', ms: 19 * SECOND })
      ),
      [37, 38.5],
    ],
    ['every response takes 13 s', () => everyPost({ kind: 'freeze', ms: 13 * SECOND }), [0]],
    ['every response takes 54 s', () => everyPost({ kind: 'freeze', ms: 54 * SECOND }), [0]],
    ['the request waits 45 s at Bluebeam', () => everyPost({ kind: 'delay', ms: 45 * SECOND }), [45]],
    ['responses are lost for 5 s', () => spell(world, GATEWAY_TIMEOUT, 5 * SECOND), [0, 0.25, 7.25]],
    [
      'responses are lost for 27 s',
      () => spell(world, GATEWAY_TIMEOUT, 27 * SECOND),
      [0, 0.25, 7.25, 14.25, 18.25, 22.25, 26.25, 27.5],
    ],
  ])('keeps the grant, with nobody vending again, when %s', async (_, breakIt, times) => {
    breakIt();
    await expectReplaysAt(times);
    await expectGrantAlive();
  });

  test('waits 55 s for the response to the last replay', async () => {
    spell(world, GATEWAY_TIMEOUT, 27 * SECOND);
    world.network.once('bluebeam.post', { kind: 'freeze', ms: 55 * SECOND }, () => seconds().length === 7);
    await expectReplaysAt([0, 0.25, 7.25, 14.25, 18.25, 22.25, 26.25, 27.5]);
    await expectGrantAlive();
  });

  test.each(['table', 'queue'])('goes on replaying from memory while the %s is down', async (service) => {
    spell(world, (honest) => (world.network.takeDown(service, MINUTE), GATEWAY_TIMEOUT(honest)), 10 * SECOND);
    await vendAnn();
    await world.idle(10 * MINUTE);
    await expectGrantAlive();
  });

  test('keeps the later response when a lease runs out and another function replays', async () => {
    world.network.once('bluebeam.post', { kind: 'freeze', ms: 20 * SECOND });
    world.network.once('bluebeam.post', { kind: 'lost-reply', ms: 8 * SECOND }, () => world.refreshes().length === 1);
    failRenewals();
    await vendAnn();
    await world.time.pass(MINUTE);
    expect(world.stored('ann').tokens.attempt).toBe(2);
    await expectGrantAlive();
  });
});

test('replays nothing after the grace period, and nothing without a lease', async () => {
  spell(world, (honest) => (takeDown(HOUR, 'table', 'bucket'), GATEWAY_TIMEOUT(honest)), HOUR);
  await vendAnn();
  expect(seconds().at(-1)).toBeGreaterThan(8);
  expect(seconds().at(-1)).toBeLessThanOrEqual(13);
});

test('does not send a replay whose lease took until after the grace period to come', async () => {
  crash();
  await vendAnn();
  world.network.once('table.put', { kind: 'freeze', ms: 5 * SECOND });
  world.queues.stall(24 * SECOND);
  await world.time.pass(MINUTE);
  expect(seconds()).toEqual([0]);
});

test.each([
  [0, [0]],
  [10, [0, 0.25, 1.583, 2.916, 4.249, 5.582, 6.915, 7.5]],
  [60, [0, 0.25, 7.25, 14.25, 21.25, 28.25, 35.25, 42.25, 46.25, 50.25, 54.25, 57.5]],
])('spreads its replays over a grace period of %i s', async (graceSeconds, times) => {
  world.settings.graceSeconds = graceSeconds;
  world.bluebeam = MAINTENANCE;
  await vendAnn();
  await world.time.pass(2 * MINUTE);
  expect(seconds()).toEqual(times);
  expect(world.stored('ann')).toMatchObject({ isInDoubt: true, failure: { code: 'answer_lost', rounds: 1 } });
  expect([world.stored('ann').round, world.queues.messages.size]).toEqual([undefined, 0]);
});

test('uses the response of a holder that lost its lease, when the replay of the next holder is turned away', async () => {
  world.network.once('bluebeam.post', { kind: 'freeze', ms: 20 * SECOND });
  failRenewals();
  world.time.after(SECOND, () => (world.bluebeam = RATE_LIMIT));
  await vendAnn();
  await world.time.pass(3 * MINUTE);
  expect(world.stored('ann')).toMatchObject({ tokens: { attempt: 1 }, attempts: 2 });
  world.bluebeam = HONEST;
  await expectGrantAlive();
});

test('recovers from a crash after the lease was renewed, without waiting for a late queue', async () => {
  world.queues.lagMs = () => 4 * SECOND;
  world.network.once('bluebeam.post', { kind: 'lost-reply', ms: HOUR });
  world.time.after(12 * SECOND, () => world.ledger.sent.at(-1).process.kill());
  await expectReplaysAt([0, 25]);
  await expectGrantAlive();
});

describe('nobody sends beside a slow request', () => {
  beforeEach(() => {
    world.network.once('bluebeam.post', { kind: 'delay', ms: 40 * SECOND });
    for (let second = 1; second < 40; second++) world.time.after(second * SECOND, () => world.startVend('ann'));
  });

  test('after nine seconds without the table and the bucket', async () => {
    world.time.after(4.9 * SECOND, () => takeDown(9 * SECOND, 'table', 'bucket'));
    await expectReplaysAt([40]);
    await expectGrantAlive();
  });

  test.each(
    [12, 16, 20, 26].flatMap((down) => [
      [down, 200],
      [down, 4000],
    ]),
  )('after %i s in which each call to the table fails in %i ms', async (down, ms) => {
    const [others, startedAt] = [world.network.interfere, world.time.now];
    const isDown = () => world.time.now > startedAt && world.time.now < startedAt + down * SECOND;
    world.network.interfere = (call, detail) =>
      call.startsWith('table') && isDown() ? { kind: 'error', ms } : others(call, detail);
    await expectReplaysAt([40]);
    await expectGrantAlive();
  });
});

test('renewals in the bucket do not count as parked responses, and a sweep removes them', async () => {
  world.network.once('bluebeam.post', { kind: 'delay', ms: 26 * SECOND });
  world.time.after(SECOND, () => takeDown(20 * SECOND, 'table'));
  await vendAnn();
  expect([world.parked.size, await world.run(({ bucket }) => parkedKeys(bucket))]).toEqual([2, []]);
  await world.idle(10 * MINUTE);
  expect([world.parked.size, world.metrics.filter(({ name }) => name === 'ParkedAnswers')]).toEqual([0, []]);
});

test('a slow request on a working table makes no call to the bucket', async () => {
  everyPost({ kind: 'delay', ms: 50 * SECOND });
  await vendAnn();
  expect(world.network.calls.filter((call) => call.startsWith('bucket'))).toEqual([]);
});

test('leaves a replay to the queue when its own invocation could not wait 55 s for the response', async () => {
  world.network.once('table.get', { kind: 'freeze', ms: 19 * SECOND });
  world.network.once('bluebeam.post', { kind: 'lost-reply', ms: 22 * SECOND });
  await expectReplaysAt([19, 41]);
  const [first, second] = world.ledger.sent.slice(-2);
  expect(second.process).not.toBe(first.process);
  await expectGrantAlive();
});

test('has no request or write pending when its invocation ends', async () => {
  everyPost({ kind: 'lost-reply', ms: HOUR });
  await vendAnn();
  expect(world.ledger.sent.at(-1).endedAt).toBeLessThanOrEqual(world.time.now);
  world.queues.stall(HOUR);
  world.network.calls.length = 0;
  await world.time.pass(10 * MINUTE);
  expect(world.network.calls).toEqual([]);
});

test('has a vend make the replay when the recovery message is lost', async () => {
  world.queues.keeps = () => false;
  crash();
  await vendAnn();
  expect(await vendAnn()).toBe(ANN);
});

test('tells a vend when the next replay is due', async () => {
  world.bluebeam = MAINTENANCE;
  for (let i = 0; i < 2; i++) {
    expect(await world.vend('ann')).toMatchObject({ code: 'provider_unavailable', retryAfterSeconds: 7 });
  }
  expect(seconds()).toEqual([0, 0.25]);
});

test('does not send the token with another secret if the lease ran out while that was being read', async () => {
  world.secret = { current: secretOf('wrong'), previous: secretOf('s3cret') };
  world.network.once('secret.read', { kind: 'freeze', ms: 14 * SECOND }, (version) => version === 'previous');
  respondOnce((honest) => (takeDown(MINUTE, 'table', 'bucket'), honest()));
  await vendAnn();
  expect(world.refreshes()).toHaveLength(1);
  await expectGrantAlive();
});

test('reports a refusal that follows a lost response', async () => {
  world.issuer.revoke(ANN);
  world.network.once('bluebeam.post', { kind: 'lost-reply', ms: 20 * SECOND });
  expect(await vendAnn()).toBe('reauthorization_required');
});

test('goes on replaying after a replay is turned away', async () => {
  world.bluebeam = (honest) => ([GATEWAY_TIMEOUT, RATE_LIMIT][seconds().length - 1] ?? HONEST)(honest);
  await expectReplaysAt([0, 0.25, 7.25]);
  await expectGrantAlive();
});

test('a replay that brings tokens tells the breaker so', async () => {
  spell(world, GATEWAY_TIMEOUT, 5 * SECOND);
  const witnesses = () => JSON.parse(world.items.get('breaker#us').record).witnesses;
  await vendAnn();
  expect(witnesses()).toEqual(['ann']);
  await world.time.pass(10 * SECOND);
  expect(witnesses()).toEqual([]);
});
