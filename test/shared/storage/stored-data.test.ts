import fc from 'fast-check';
import { confirm } from '../../../shared/connecting/confirm';
import { deleteConnection } from '../../../shared/managing/delete';
import { editMetadata } from '../../../shared/managing/describe';
import { importGrant } from '../../../shared/managing/import';
import { CONNECTION } from '../../../shared/storage/connections';
import { LINK, VISIT, WAITING } from '../../../shared/storage/consents';
import { DamagedItem, decode, encode } from '../../../shared/storage/records';
import { DAY, HOUR, MINUTE, SECOND } from '../../../shared/time';
import { emailOf, World } from '../../support/world';
// The fixture has items and messages as format 1 wrote them, with their made-up keys and grants. Never regenerate it.
import fixture from '../../fixtures/format-1.json';

let world;

beforeEach(() => {
  world = new World();
  world.time.now = fixture.now;
  for (const item of fixture.items) world.items.set(item.pk, { ...item });
  for (const grant of fixture.issuerGrants) world.grants.set(grant.id, grant);
});

const owner = async (id) => world.ownerOf(await world.vend(id));

describe('format 1', () => {
  test.each([CONNECTION, LINK, VISIT, WAITING])('$prefix items are read without losing a field', (kind) => {
    const items = fixture.items.filter(({ pk }) => pk.startsWith(`${kind.prefix}#`));
    expect(items).not.toEqual([]);
    // Leases and rounds have a different shape now. The tests below check that they keep their meaning.
    const withoutRound = ({ connection, ...rest }) => ({
      ...rest,
      connection: connection && { ...connection, lease: connection.lease?.id, round: Boolean(connection.round) },
    });
    for (const item of items) {
      const rewritten = encode(kind, 'any', decode(kind, item));
      expect(withoutRound(JSON.parse(rewritten.record))).toEqual(withoutRound(JSON.parse(item.record)));
    }
  });

  test('connections in every state carry on, and are refreshed', async () => {
    for (const message of fixture.messages) world.queues.send(message, message.kind === 'check' ? 16 : 0);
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

  const parkedMessage = fixture.messages.find(({ kind }) => kind === 'parked-answer');

  test.each([
    ['under its lease', () => ({})],
    ['in a round that was given back', ({ round }) => ({ lease: undefined, round: { ...round, mayBeParked: true } })],
    ['in its hold-off', ({ round }) => ({ round: { ...round, heldUntil: world.time.now + HOUR + 8 * MINUTE } })],
  ])('a connection %s waits for a response that may be on the queue', async (_, change) => {
    const item = world.items.get('connection#parked');
    const { connection, ...rest } = JSON.parse(item.record);
    item.record = JSON.stringify({ ...rest, connection: { ...connection, ...change(connection) } });
    await world.time.pass(HOUR);
    world.queues.send(parkedMessage, 7 * 60);
    for (let minute = 0; minute < 7; minute++) {
      expect(await owner('parked')).toBe('broker_unavailable');
      await world.idle(MINUTE);
    }
    expect(await owner('parked')).toBe(emailOf('parked'));
  });

  test('a connection whose last failure was a lost response is in doubt', () => {
    const item = world.items.get('connection#refused');
    const isInDoubt = (code) =>
      decode(CONNECTION, { ...item, record: item.record.replace('grant_refused', code) }).connection.isInDoubt;
    expect([isInDoubt('answer_lost'), isInDoubt('rate_limited')]).toEqual([true, undefined]);
  });

  test('a connection is refreshed after eight minutes if no parked response arrives from the queue', async () => {
    await world.time.pass(HOUR);
    await world.idle(8 * MINUTE - SECOND);
    expect(world.refreshes('parked')).toEqual([]);
    await world.idle(6 * MINUTE);
    expect(world.refreshes('parked')).not.toEqual([]);
  });

  test.each([
    ['is down', () => world.network.takeDown('table', HOUR)],
    ['cannot be read by this release', () => (world.items.get('connection#parked').format = 3)],
  ])(
    'a parked message moves to the bucket while the table %s, and stays queued until the bucket accepts it',
    async (_, breakIt) => {
      breakIt();
      world.network.takeDown('bucket', 30 * MINUTE);
      world.queues.send(parkedMessage);
      await world.time.pass(29 * MINUTE);
      expect([world.queues.messages.size, world.parked.size]).toEqual([1, 0]);
      await world.time.pass(20 * MINUTE);
      expect([world.queues.messages.size, world.parked.size]).toEqual([0, 1]);
    },
  );
});

test('an item of a newer format is refused and left untouched', async () => {
  const newer = Object.freeze({ ...world.items.get('connection#rotated'), format: 3 });
  world.items.set(newer.pk, newer);
  for (const use of [
    () => world.vend('rotated'),
    () => world.run((services) => editMetadata(services, 'rotated', {})),
    () => world.run((services) => deleteConnection(services, 'rotated')),
    () => world.run((services) => importGrant(services, 'rotated', { refresh_token: 'another' })),
  ]) {
    expect(await use()).toMatchObject({ code: 'broker_misconfigured', message: expect.stringContaining('format 3') });
  }
  await world.idle(2 * DAY, HOUR);
  expect(world.items.get(newer.pk)).toBe(newer);
  expect(world.refreshes('rotated')).toEqual([]);
});

test('an item that is damaged anywhere is read as a valid record or is reported, without being quoted', () => {
  const item = world.items.get('connection#leased');
  fc.assert(
    fc.property(fc.nat(item.record.length), fc.nat(30), fc.string(), (at, cut, inserted) => {
      const record = item.record.slice(0, at) + inserted + item.record.slice(at + cut);
      let decoded;
      try {
        decoded = decode(CONNECTION, { ...item, record });
      } catch (error) {
        expect(error).toEqual(new DamagedItem(item.revision));
        return;
      }
      expect(CONNECTION.hints(decoded, 'leased').dueAt ?? 0).toEqual(expect.any(Number));
    }),
    { numRuns: 1000 },
  );
});

test('a ciphertext copied to another field does not decrypt', async () => {
  const item = world.items.get('connection#imported');
  const { sealedRefreshToken, access } = world.stored('imported').tokens;
  item.record = item.record.replace(access.sealedToken, () => sealedRefreshToken);
  expect((await world.vend('imported')).message).toMatch(/cannot be decrypted/);
});
