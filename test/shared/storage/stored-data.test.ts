import fc from 'fast-check';
import { confirm } from '../../../shared/connecting/confirm';
import { deleteConnection } from '../../../shared/managing/delete';
import { editMetadata } from '../../../shared/managing/describe';
import { importGrant } from '../../../shared/managing/import';
import { PACE } from '../../../shared/rotating/pace';
import { LINK, VISIT, WAITING } from '../../../shared/storage/consents';
import { DamagedItem, decode } from '../../../shared/storage/records';
import { SLOT } from '../../../shared/storage/slots';
import { DAY, HOUR } from '../../../shared/time';
// Items and messages as format 1 writes them, with the made-up keys and grants that go with them. Never regenerate it.
import fixture from '../../fixtures/format-1.json';
import { emailOf, World } from '../../support/world';

let world;

beforeEach(() => {
  world = new World();
  world.time.now = fixture.now;
  for (const item of fixture.items) world.items.set(item.pk, { ...item });
  for (const grant of fixture.issuerGrants) world.grants.set(grant.id, grant);
});

const owner = async (id) => world.ownerOf(await world.vend(id));

describe('format 1', () => {
  test.each([SLOT, LINK, VISIT, WAITING, PACE])('$prefix items open whole', (kind) => {
    const items = fixture.items.filter(({ pk }) => pk.startsWith(`${kind.prefix}#`));
    expect(items).not.toEqual([]);
    for (const item of items) expect(decode(kind, item)).toEqual(JSON.parse(item.record));
  });

  test('connections in every state carry on, and are refreshed', async () => {
    for (const message of fixture.messages) world.enqueue(message, message.kind === 'check' ? 16 : 0);
    await world.run((services) => confirm(services, 'waiting', fixture.confirmation));
    await world.run((services) => importGrant(services, 'imported', { refresh_token: fixture.importedToken }));
    await world.idle(3 * DAY, HOUR);
    for (const id of ['rotated', 'imported', 'parked', 'leased', 'waiting']) {
      expect(world.refreshes(id).length).toBeGreaterThanOrEqual(2);
      expect(await owner(id)).toBe(emailOf(id));
    }
    expect(world.stored('rotated').metadata).toEqual({ team: 'nörth' });
    expect([await owner('refused'), await owner('deleted')]).toEqual([
      'reauthorization_required',
      'connection_not_found',
    ]);
    expect(world.eventTypes('deleted')).toEqual(['deleted']);
  });
});

test('an item of a newer format is refused and left untouched', async () => {
  const newer = Object.freeze({ ...world.items.get('connection#rotated'), format: 2 });
  world.items.set(newer.pk, newer);
  for (const use of [
    () => world.vend('rotated'),
    () => world.run((services) => editMetadata(services, 'rotated', {})),
    () => world.run((services) => deleteConnection(services, 'rotated')),
    () => world.run((services) => importGrant(services, 'rotated', { refresh_token: 'another' })),
  ]) {
    expect(await use()).toMatchObject({ code: 'broker_misconfigured', message: expect.stringContaining('format 2') });
  }
  await world.idle(2 * DAY, HOUR);
  expect(world.items.get(newer.pk)).toBe(newer);
  expect(world.refreshes('rotated')).toEqual([]);
});

test('an item that is damaged anywhere opens as a valid record or is reported, without being quoted', () => {
  const item = world.items.get('connection#leased');
  fc.assert(
    fc.property(fc.nat(item.record.length), fc.nat(30), fc.string(), (at, cut, inserted) => {
      const record = item.record.slice(0, at) + inserted + item.record.slice(at + cut);
      let opened;
      try {
        opened = decode(SLOT, { ...item, record });
      } catch (error) {
        expect(error).toEqual(new DamagedItem(item.revision));
        return;
      }
      expect(SLOT.hints(opened, 'leased').dueAt ?? 0).toEqual(expect.any(Number));
    }),
    { numRuns: 1000 },
  );
});

test('a ciphertext copied to another field does not open', async () => {
  const item = world.items.get('connection#imported');
  const { sealedRefreshToken, access } = world.stored('imported').tokens;
  item.record = item.record.replace(access.sealedToken, () => sealedRefreshToken);
  expect((await world.vend('imported')).message).toMatch(/do not open/);
});
