import { describeConnection } from '../../../shared/managing/describe';
import { SECOND } from '../../../shared/time';
import { emailOf, secretOf, World } from '../../support/world';

test("a link for an existing connection goes to that connection's region, unless it names another, which the history shows", async () => {
  const world = new World();
  world.issuer.clients.set('uk-app', 'other');
  world.secret.current = JSON.stringify({
    ...JSON.parse(secretOf('s3cret')),
    uk: { client_id: 'uk-app', client_secret: 'other' },
  });
  const regions = [];
  for (const link of [{ region: 'uk' }, {}, { region: 'us' }]) {
    await world.time.pass(SECOND);
    await world.connect('ann', { link });
    regions.push(world.stored('ann').grant.region);
  }
  expect(regions).toEqual(['uk', 'uk', 'us']);
  const { history } = await world.run((services) => describeConnection(services, 'ann'));
  const consented = { at: expect.any(String), event: 'consented', code: null };
  expect(history).toEqual([
    consented,
    consented,
    { ...consented, code: 'region_changed', regions: { from: 'uk', to: 'us' } },
  ]);
});

test('a user whose email address has changed can reconnect with a plain link, and nobody else can', async () => {
  const world = new World();
  await world.connect('ann');
  const item = world.items.get('connection#ann');
  item.record = item.record.replace(emailOf('ann'), 'former@example.com');
  expect((await world.connect('ann', { email: 'former@example.com' })).outcome).toBe('wrong_user');
  expect((await world.connect('ann')).outcome).toBe('connected');
});
