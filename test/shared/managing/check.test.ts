import { checkConnection } from '../../../shared/managing/check';
import { describeConnection } from '../../../shared/managing/describe';
import { listConnections } from '../../../shared/managing/list';
import { pause } from '../../../shared/managing/pause';
import { HOUR, MINUTE, SECOND } from '../../../shared/time';
import { HONEST, MAINTENANCE } from '../../support/troubles';
import { emailOf, secretOf, World } from '../../support/world';

let world;

beforeEach(async () => {
  world = new World();
  await world.connect('ann');
  await world.time.pass(MINUTE);
});

const startCheck = (id = 'ann') => world.start((services) => checkConnection(services, id));
const check = (id?) => world.time.until(startCheck(id));
const describeAnn = () => world.run((services) => describeConnection(services, 'ann'));

async function openBreaker() {
  for (const id of ['a', 'b', 'c']) await world.connect(id);
  await world.time.pass(2 * HOUR);
  world.bluebeam = MAINTENANCE;
  for (const id of ['a', 'b', 'c']) await world.vend(id);
}

test('a check finds a revoked grant while its access token still works, and an unknown id is not found', async () => {
  world.issuer.revoke(emailOf('ann'));
  expect([(await check()).status, (await check('nobody')).code]).toEqual([
    'reauthorization_required',
    'connection_not_found',
  ]);
});

test.each([
  ['works', () => undefined],
  ['is refused', () => world.issuer.revoke(emailOf('ann'))],
  ['meets a rate limit', () => (world.bluebeam = () => ({ status: 429, body: '' }))],
])('checks of a grant that %s reach Bluebeam once in 30 s, however many come at once', async (_, prepare) => {
  prepare();
  for (let second = 0; second < 60; second++) {
    await world.time.until(Promise.all([startCheck(), startCheck(), world.time.sleep(SECOND)]));
  }
  expect(world.refreshes()).toHaveLength(2);
});

test("a check recovers a grant that was refused by mistake, and failed checks do not use up the broker's own tries", async () => {
  world.bluebeam = () => ({ status: 400, body: { error: 'invalid_grant' } });
  const { next_rotation_at } = await check();
  for (let i = 0; i < 9; i++) await world.time.pass(30 * SECOND).then(() => check());
  expect([world.refreshes().length, (await describeAnn()).next_rotation_at]).toEqual([10, next_rotation_at]);
  world.bluebeam = HONEST;
  await world.time.pass(30 * SECOND);
  expect(await check()).toMatchObject({ status: 'active', last_error: null });
});

test.each([
  ['pause', () => world.run((services) => pause(services, 'us'))],
  ['breaker', openBreaker],
])('a check obeys the %s, and the connection says what blocks it wherever it is shown', async (blocked_by, block) => {
  expect((await describeAnn()).blocked_by).toBeNull();
  await block();
  const { connections } = await world.run((services) => listConnections(services, {}, 'ann'));
  for (const view of [await check(), await describeAnn(), connections[0]]) {
    expect(view).toMatchObject({ id: 'ann', blocked_by });
  }
  expect(world.refreshes('ann')).toEqual([]);
});

test("a check is never the breaker's trial request, and a connection that could only be one shows as blocked", async () => {
  await openBreaker();
  await world.time.pass(5 * MINUTE);
  expect(await check()).toMatchObject({ checked: 'no', blocked_by: 'breaker' });
  expect([(await describeAnn()).blocked_by, world.refreshes('ann')]).toEqual(['breaker', []]);
  // The trial was due all along: a vend takes it.
  await world.vend('ann');
  expect(world.refreshes('ann')).not.toEqual([]);
});

test('a check says whether it asked Bluebeam', async () => {
  world.bluebeam = () => ({ status: 429, body: '' });
  expect([(await check()).checked, (await check()).checked]).toEqual(['now', 'recently']);
  await world.time.pass(MINUTE);
  const both = await world.time.until(Promise.all([startCheck(), startCheck()]));
  expect(both.map(({ checked }) => checked).sort()).toEqual(['no', 'now']);
});

test('a connection says when it awaits recovery, or when the secret holds another app', async () => {
  world.queues.keeps = () => false;
  world.network.once('bluebeam.post', { kind: 'crash-before' });
  await check();
  await world.time.pass(MINUTE);
  expect((await describeAnn()).blocked_by).toBe('recovery');
  world.secret.current = secretOf('s3cret', 'another-app');
  expect((await describeAnn()).blocked_by).toBe('credentials');
  expect((await world.run((services) => listConnections(services, {}))).connections[0].blocked_by).toBe('credentials');
});

test('failed consents show in the history once for each outcome, and push nothing out', async () => {
  const events = async () => (await describeAnn()).history.map(({ event, code }) => `${event} ${code}`);
  for (let i = 0; i < 25; i++) await world.connect('ann', { email: 'eve@example.com' });
  await world.time.pass(MINUTE);
  const arrival = await world.time.until(world.startVisit('ann'));
  await world.time.until(world.startCallback({ ...arrival, code: undefined, error: 'access_denied' }));
  await world.time.until(world.startCallback(arrival));
  await world.time.pass(MINUTE);
  await world.connect('ann');
  expect(await events()).toEqual([
    'consented null',
    'consent_failed wrong_user',
    'consent_failed access_denied',
    'consented null',
  ]);

  await world.connect('bob', { link: { expected_email: 'other@example.com' } });
  expect(world.items.has('history#bob')).toBe(false);
});

test('a user is found by a part of their email address, in any letter case', async () => {
  await world.connect('bob', { email: 'Robert.Lee@Firm.example' });
  const found = async (email_contains) =>
    (await world.run((services) => listConnections(services, { email_contains, limit: 1 }))).connections.map(
      ({ id }) => id,
    );
  expect([await found('.lee@firm'), await found('ANN'), await found('.*')]).toEqual([['bob'], ['ann'], []]);
});
