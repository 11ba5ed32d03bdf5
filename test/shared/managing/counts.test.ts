import { countConnections } from '../../../shared/managing/counts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time';
import { MAINTENANCE } from '../../support/troubles';
import { emailOf, World } from '../../support/world';

const IDS = Array.from({ length: 10 }, (_, i) => `user${i}`);
const WAVE = { last_day: 10, are_many: true, is_lower_bound: false };

let world;

const counts = (catalog = (services) => services.catalog) =>
  world.run((services) => countConnections({ ...services, catalog: catalog(services) }));

/** Adds connections that were refused long ago, under ids that sort first. */
function addOldRefusals(count) {
  const model = world.items.get('connection#user0');
  const record = JSON.parse(model.record);
  record.connection.refusal.since -= 30 * DAY;
  for (let i = 0; i < count; i++) {
    world.items.set(`connection#old${i}`, { ...model, pk: `connection#old${i}`, record: JSON.stringify(record) });
  }
}

beforeEach(async () => {
  world = new World();
  for (const id of ['ann', ...IDS]) await world.connect(id);
  await world.time.pass(2 * HOUR);
  for (const id of IDS) {
    expect((await counts()).refusals.are_many).toBe(false);
    world.issuer.revoke(emailOf(id));
    await world.vend(id);
  }
});

test('refusals count for a day from the first one, however their retries fail', async () => {
  expect(await counts()).toEqual({
    connections: { active: 1, reauthorization_required: 10 },
    must_reconnect: 10,
    refusals: WAVE,
  });
  world.bluebeam = MAINTENANCE;
  await world.idle(15 * MINUTE);
  expect(world.stored('user0').failure.code).not.toBe('grant_refused');
  expect((await counts()).refusals).toEqual(WAVE);
  await world.idle(DAY + HOUR, HOUR);
  expect((await counts()).refusals).toMatchObject({ last_day: 0, are_many: false });
});

test('older refusals hide no new one, and a count that ran out of time says so', async () => {
  addOldRefusals(1200);
  expect((await counts()).refusals).toMatchObject({ last_day: 10, is_lower_bound: false });
  const slow = ({ catalog, clock }) => ({
    ...catalog,
    getMany: (pks) => clock.sleep(11 * SECOND).then(() => catalog.getMany(pks)),
  });
  expect((await counts(slow)).refusals).toMatchObject({ last_day: 0, is_lower_bound: true });
});

test('refusals are counted even if the fleet is too large to be', async () => {
  const large = ({ catalog }) => ({
    ...catalog,
    count: (status) => (status === 'active' ? Promise.reject(new Error('Too slow')) : catalog.count(status)),
  });
  expect(await counts(large)).toEqual({ connections: null, must_reconnect: 10, refusals: WAVE });
});
