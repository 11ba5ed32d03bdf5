import { pause, resume, unpause } from '../../../shared/managing/pause';
import { survey } from '../../../shared/managing/survey';
import { DAY, HOUR, MINUTE } from '../../../shared/time';
import { expiredAnn } from '../../support/expired-ann';
import { MAINTENANCE } from '../../support/troubles';
import { emailOf } from '../../support/world';

let world, vendAnn;

beforeEach(async () => {
  ({ world, vendAnn } = await expiredAnn({ isWarm: true }));
});

const pausing = () => world.run((services) => pause(services, 'us'));

test('a pause stops a warm instance at once, serves tokens that still work, and ends with a resume', async () => {
  await vendAnn();
  await pausing();
  await world.time.pass(57 * MINUTE);
  expect(await vendAnn()).toBe(emailOf('ann'));
  await world.idle(2 * DAY, HOUR);
  expect(await world.vend('ann')).toMatchObject({
    code: 'broker_unavailable',
    message: expect.stringContaining('paused'),
  });
  expect(world.refreshes()).toHaveLength(1);
  await world.run((services) => resume(services, 'us'));
  expect(await vendAnn()).toBe(emailOf('ann'));
});

test('a pause blocks even tokens that are about to expire, outlasts a consent, and is timed from the first pause', async () => {
  await pausing();
  await world.connect('bob');
  await world.time.pass(HOUR);
  await pausing();
  await world.idle(MINUTE);
  expect(world.metrics).toContainEqual({ name: 'PausedSeconds', value: 3600 });
  await world.idle(7 * DAY, HOUR);
  expect([world.refreshes(), world.eventTypes('ann')]).toEqual([[], ['authorized', 'reauthorization_required']]);
});

test('a refresh that began before the pause still finishes', async () => {
  world.network.once('bluebeam.post', { kind: 'crash-after' });
  await vendAnn();
  await pausing();
  await world.time.pass(MINUTE);
  expect(await vendAnn()).toBe(emailOf('ann'));
});

test('a pause that cannot be written is an error', async () => {
  world.network.takeDown('table', MINUTE);
  expect((await pausing()).message).toMatch(/failed/);
});

test('lifting only the pause leaves an open breaker to protect the other grants', async () => {
  for (const id of ['a', 'b', 'c']) await world.connect(id);
  await world.time.pass(2 * HOUR);
  world.bluebeam = MAINTENANCE;
  for (const id of ['a', 'b', 'c']) await world.vend(id);
  await pausing();
  await world.run((services) => unpause(services, 'us'));
  expect((await world.vend('ann')).message).toContain('breaker is open');
  expect(world.refreshes('ann')).toEqual([]);
});

test('the first grant expires when the survey said it would', async () => {
  await world.time.pass(18 * HOUR);
  await world.connect('bob');
  await world.time.pass(MINUTE);
  await pausing();
  const { firstExpiryAt } = await world.run(survey);
  const expiresAt = firstExpiryAt('us');
  expect(firstExpiryAt('uk')).toBeUndefined();
  await world.time.pass(expiresAt - world.time.now - MINUTE);
  await world.idle(MINUTE);
  expect(world.stored('ann').refusal).toBeUndefined();
  await world.idle(MINUTE);
  expect([world.stored('ann').refusal, world.stored('bob').refusal]).toEqual([expect.anything(), undefined]);
});
