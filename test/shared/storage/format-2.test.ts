import { confirm } from '../../../shared/connecting/confirm';
import { BREAKER } from '../../../shared/storage/breakers';
import { CONNECTION } from '../../../shared/storage/connections';
import { LINK, VISIT, WAITING } from '../../../shared/storage/consents';
import { HISTORY } from '../../../shared/storage/history';
import { decode, encode, idOf } from '../../../shared/storage/records';
import { SWEEP } from '../../../shared/storage/sweeps';
import { DAY, HOUR } from '../../../shared/time';
import { emailOf, World } from '../../support/world';
// The fixture has what e2e3ef3 stored in the middle of an outage, with made-up keys and grants. Never regenerate it.
import fixture from '../../fixtures/format-2.json';

test.each([CONNECTION, BREAKER, HISTORY, SWEEP, LINK, VISIT, WAITING])(
  '$prefix items are read, and written back exactly as they were',
  (kind) => {
    const items = fixture.items.filter(({ pk }) => pk.startsWith(`${kind.prefix}#`));
    expect(items).not.toEqual([]);
    const content = (item) => ({ ...item, revision: undefined, record: JSON.parse(item.record) });
    for (const item of items) expect(content(encode(kind, idOf(item.pk), decode(kind, item)))).toEqual(content(item));
  },
);

test('connections in every state carry on, with what was parked and queued for them', async () => {
  const world = new World();
  world.time.now = fixture.now;
  for (const item of fixture.items) world.items.set(item.pk, { ...item });
  for (const [key, text] of Object.entries(fixture.parked)) world.parked.set(key, text);
  for (const grant of fixture.issuerGrants) world.grants.set(grant.id, structuredClone(grant));
  for (const message of fixture.messages) world.queues.send(message);

  await world.run((services) => confirm(services, 'waiting', fixture.confirmation));
  await world.idle(2 * DAY, HOUR);
  const owner = async (id) => world.ownerOf(await world.vend(id));
  for (const id of ['rotated', 'imported', 'doubted', 'replaying', 'leased', 'parked', 'consenting', 'waiting']) {
    expect(await owner(id)).toBe(emailOf(id));
  }
  expect([await owner('refused'), await owner('deleted')]).toEqual([
    'reauthorization_required',
    'connection_not_found',
  ]);
  expect([world.stored('rotated').metadata, world.parked.size]).toEqual([{ team: 'nörth' }, 0]);
});
