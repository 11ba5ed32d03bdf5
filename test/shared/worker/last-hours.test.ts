import { BREAKER } from '../../../shared/storage/breakers';
import { encode } from '../../../shared/storage/records';
import { DAY, HOUR, MINUTE } from '../../../shared/time';
import { MAINTENANCE } from '../../support/troubles';
import { emailOf, secretOf, World } from '../../support/world';

let world;

beforeEach(async () => {
  world = new World();
  await world.connect('ann');
});

test('in its last six hours a token is tried at every sweep, whatever its back-off says', async () => {
  world.bluebeam = () => ({ status: 429, headers: { 'retry-after': '3600' }, body: '' });
  await world.idle(7 * DAY - 6 * HOUR, 30 * MINUTE);
  world.requests.length = 0;
  await world.idle(HOUR);
  expect(world.refreshes()).toHaveLength(12);
});

test('a token ignores an open breaker only in its last hour', async () => {
  const open = { since: 0, trials: 9, trialAt: world.time.now + 8 * DAY, retriedAt: 0 };
  world.items.set('breaker#us', encode(BREAKER, 'us', { lostIds: ['gone'], open }));
  await world.idle(7 * DAY - HOUR, 30 * MINUTE);
  expect(world.refreshes()).toEqual([]);
  await world.idle(MINUTE);
  expect(world.refreshes()).toHaveLength(1);
});

test.each([
  ['Bluebeam stays down', () => (world.bluebeam = MAINTENANCE)],
  ['the client id has changed', () => (world.secret.current = secretOf('s3cret', 'another-app'))],
  ['KMS stays down', () => world.network.takeDown('kms', 30 * DAY)],
])('when %s, the grant is reported as its seven days end, and then left alone', async (_, breakIt) => {
  breakIt();
  await world.idle(7 * DAY - HOUR, HOUR);
  await world.idle(HOUR);
  expect(world.eventTypes('ann')).toEqual(['authorized']);
  await world.idle(10 * MINUTE);
  expect(world.eventTypes('ann')).toEqual(['authorized', 'reauthorization_required']);
  expect(world.log.filter(({ result }) => result === 'lapsed')).toHaveLength(1);
  expect((await world.vend('ann')).code).toBe('reauthorization_required');
  expect(world.items.get('connection#ann').dueAt).toBeUndefined();
});

test('a token that no sweep saw for over seven days is tried once before it is given up', async () => {
  await world.time.pass(8 * DAY);
  [...world.grants.values()][0].current.issuedAt = world.time.now;
  await world.idle(MINUTE);
  expect(world.eventTypes('ann')).toEqual(['authorized']);
  expect(world.ownerOf(await world.vend('ann'))).toBe(emailOf('ann'));
});
