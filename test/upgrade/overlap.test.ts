// During a deploy, the released rules and today's work on one table and one pair of queues.
import { editMetadata } from '../../shared/managing/describe';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time';
import { GATEWAY_TIMEOUT, spell } from '../support/troubles';
import { emailOf, World } from '../support/world';
import { buildReleased, released } from './released';

beforeAll(buildReleased);

const DEPLOY_MS = 2 * MINUTE;

/** Connected by the released code. Until the deploy ends, either release may get a batch of messages. */
async function deploying(seed) {
  const [{ Worker }, { refresh }, { Vendor }] = ['refreshing/worker', 'refreshing/refresh', 'vending/vend'].map(
    (path) => released(`shared/${path}`),
  );
  const world = new World({ seed });
  world.issuer.replay = seed % 2 ? 'new' : 'same';
  await world.connect('ann');
  await world.time.pass(2 * HOUR);
  world.items.get('connection#ann').format = 1;

  const endsAt = world.time.now + DEPLOY_MS;
  const { consume } = world.queues;
  world.queues.consume = (batch) =>
    world.time.now < endsAt && world.random() < 0.5
      ? world.start((services) => new Worker(services, services.bus).handle(batch))
      : consume(batch);
  const vendAs = {
    new: () => world.startVend('ann'),
    old: () =>
      world.start((services) => {
        const lazy = { sendUrgent: services.queues.sendUrgent, refresh: (target) => refresh(services, target, 'same') };
        return new Vendor({ ...services, ...lazy }).vend('ann', {});
      }, 29 * SECOND),
  };
  return { world, vendAs };
}

const FAULTS = {
  'a slow answer': (world) => world.network.once('bluebeam.post', { kind: 'freeze', ms: 5 * SECOND }),
  'a lost answer': (world) => spell(world, GATEWAY_TIMEOUT),
  'a crash': (world) => world.network.once('bluebeam.post', { kind: 'crash-after' }),
  'an hour without the table': (world) => spell(world, (honest) => (world.network.takeDown('table', HOUR), honest())),
};

describe.each([
  ['old', 'new'],
  ['new', 'old'],
])('when the %s release refreshes and the %s one vends beside it', (first, second) => {
  test.each(Object.keys(FAULTS))('%s loses nothing, with or without an edit in between', async (fault) => {
    for (let seed = 1; seed <= 40; seed++) {
      const { world, vendAs } = await deploying(seed * 7919);
      FAULTS[fault](world);
      void vendAs[first]();
      world.time.after(20 * SECOND * world.random(), vendAs[second]);
      if (seed % 4 > 1) {
        world.time.after(100, () => world.start((services) => editMetadata(services, 'ann', { team: 'north' })));
      }
      await world.idle(3 * HOUR);
      expect([seed, world.ownerOf(await world.vend('ann')), world.ledger.revocations]).toEqual([
        seed,
        emailOf('ann'),
        [],
      ]);
    }
  });
});

test('after a rollback, the old release leaves upgraded items alone, and they work again after the next deploy', async () => {
  const { world, vendAs } = await deploying(1);
  await world.vend('ann');
  await world.time.pass(2 * DAY);
  const upgraded = world.items.get('connection#ann');
  expect((await world.time.until(vendAs.old())).message).toContain('Deploy the newer release again');
  expect(world.items.get('connection#ann')).toBe(upgraded);
  expect(world.ownerOf(await world.vend('ann'))).toBe(emailOf('ann'));
});
