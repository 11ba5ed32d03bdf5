import { deleteConnection } from '../../../shared/managing/delete';
import { DAY, HOUR, MINUTE } from '../../../shared/time';
import { World } from '../../support/world';

let world;

beforeEach(() => {
  world = new World();
  world.issuer.graceSeconds = 0;
});

describe('events', () => {
  test('are published when the function dies just after the write', async () => {
    world.network.once('table.put', { kind: 'crash-after' }, ({ pk }) => pk === 'connection#ann');
    await world.connect('ann');
    expect(world.events).toEqual([]);
    await world.idle(5 * MINUTE);
    expect(world.eventTypes('ann')).toEqual(['authorized']);
  });

  test('wait in order while the bus is down, without holding up rotations', async () => {
    world.network.takeDown('bus', 26 * HOUR);
    await world.connect('ann');
    await world.idle(25 * HOUR, 5 * HOUR);
    await world.idle(10 * MINUTE);
    expect(world.refreshes()).toHaveLength(1);
    await world.run((services) => deleteConnection(services, 'ann'));
    expect(world.items.get('connection#ann').expiresAtSeconds).toBeUndefined();
    await world.idle(2 * HOUR);
    expect(world.eventTypes('ann')).toEqual(['authorized', 'deleted']);
    expect(world.items.get('connection#ann').expiresAtSeconds).toBeGreaterThan(world.time.now / 1000);
  });

  test('come again under the same id when the function dies after publishing', async () => {
    world.network.once('bus.publish', { kind: 'crash-after' });
    await world.connect('ann');
    await world.idle(10 * MINUTE);
    expect(world.events).toEqual([world.events[0], world.events[0]]);
  });

  test('are not sent for deleting what is not there', async () => {
    await world.run((services) => deleteConnection(services, 'nobody'));
    await world.idle(10 * MINUTE);
    expect(world.events).toEqual([]);
  });
});

test('a sweep reports how long the oldest event has waited for the bus', async () => {
  world.network.takeDown('bus', DAY);
  await world.connect('ann');
  await world.idle(HOUR + MINUTE);
  expect(world.metrics.findLast(({ name }) => name === 'OldestEventSeconds').value).toBe(3600);
});
