// Incidents in which a function crashes, a service is down, or responses are lost only briefly.
import { lapseTime } from '../../shared/protocol/schedule';
import { DAY, HOUR, MINUTE, SECOND } from '../../shared/time';
import { cutAt, GATEWAY_TIMEOUT, MAINTENANCE, spell } from '../support/troubles';
import { secretOf } from '../support/world';
import { connectMore, everyFiveMinutes, lasting, loseTableAfterResponse } from './troubles';

/** Connects half as many users again as the fleet's size, and lets their access tokens expire. */
async function connectExpired(fleet) {
  const ids = await connectMore(fleet, 'user', 1.5 * fleet.size);
  await fleet.world.time.pass(2 * HOUR);
  return ids;
}

export const OUTAGES = [
  {
    name: 'a 200 breaks off, at each twelfth of its length in turn',
    play: (fleet) => everyFiveMinutes(fleet, (count) => spell(fleet.world, cutAt((count + 0.5) / 12))),
  },
  {
    name: 'for 20 s at a time, responses are lost',
    play: (fleet) => everyFiveMinutes(fleet, () => spell(fleet.world, GATEWAY_TIMEOUT, 20 * SECOND)),
  },
  {
    name: 'a response is lost, then the table, KMS or the secret is down for a minute',
    play: (fleet) =>
      everyFiveMinutes(fleet, (count) =>
        spell(fleet.world, (honest) => {
          fleet.world.network.takeDown(['table', 'kms', 'secret'][count % 3], MINUTE);
          return GATEWAY_TIMEOUT(honest);
        }),
      ),
  },
  {
    name: 'a crash, and every message is 10 s late',
    play(fleet) {
      fleet.world.queues.lagMs = () => 10 * SECOND;
      return everyFiveMinutes(fleet, () => ({ kind: 'crash-after' }));
    },
  },
  {
    name: 'the table fails after a response, and for five days is back only for moments',
    traffic: 'idle',
    async play(fleet) {
      const { world } = fleet;
      const id = await loseTableAfterResponse(fleet, 12 * HOUR);
      for (let i = 0; i < 10; i++) {
        await world.time.pass(12 * HOUR);
        void world.startVend(id);
        await world.time.pass(5 + 10 * i);
        if (i < 9) world.network.takeDown('table', 12 * HOUR - 1);
      }
      return 1;
    },
  },
  {
    name: "for three hours, half of the table's calls fail and the queue is not polled",
    async play(fleet) {
      const { world } = fleet;
      world.queues.stall(3 * HOUR);
      fleet.interfere = (call) =>
        call.startsWith('table') && world.random() < 0.5
          ? { kind: world.random() < 0.5 ? 'error' : 'lost-reply', ms: 200 }
          : undefined;
      await world.time.pass(3 * HOUR);
      return world.parked.size;
    },
  },
  {
    name: "300 refreshes, while half of the table's calls are throttled and there is no grace period",
    traffic: 'empty',
    mostMinutes: 3,
    async play(fleet) {
      const { world } = fleet;
      world.issuer.graceSeconds = 0;
      const ids = await connectExpired(fleet);
      fleet.interfere = (call) =>
        call.startsWith('table') && world.random() < 0.5 ? { kind: 'error', ms: 200 } : undefined;
      // A vend often fails before it sends the token, so each caller keeps asking.
      for (let round = 0; round < 40; round++) {
        for (const id of ids) void world.startVend(id);
        await world.time.pass(10 * SECOND);
      }
      return world.log.filter(({ message }) => message === 'A response could not be stored').length;
    },
  },
  {
    name: '300 refreshes that take 0 to 50 s, while the table is down for 20 s',
    traffic: 'empty',
    async play(fleet) {
      const { world } = fleet;
      const ids = await connectExpired(fleet);
      const upTo = (seconds) => Math.round(seconds * SECOND * world.random());
      fleet.interfere = (call) =>
        call === 'bluebeam.post' ? { kind: 'delay', ms: upTo(25), responseMs: upTo(25) } : undefined;
      for (const id of ids) world.time.after(upTo(30), () => world.startVend(id));
      await world.time.pass(30 * SECOND);
      world.network.takeDown('table', 20 * SECOND);
      await world.time.pass(2 * MINUTE);
      return world.network.troubles.filter(({ kind }) => kind === 'outage').length;
    },
  },
  {
    name: 'the first vend after half an hour without the table',
    mostMinutes: 0,
    async play(fleet) {
      await loseTableAfterResponse(fleet, 30 * MINUTE);
      await fleet.world.time.pass(30 * MINUTE);
      return 1;
    },
  },
  { name: 'an hour of plain 503s', play: lasting(HOUR, MAINTENANCE) },
  {
    name: "503s until 15 minutes before the oldest token's seven days end",
    traffic: 'idle',
    mostMinutes: 0,
    async play(fleet) {
      const { world } = fleet;
      const oldest = Math.min(...[...world.grants.values()].map(({ current }) => current.issuedAt));
      const struck = await lasting(oldest + 7 * DAY - 15 * MINUTE - world.time.now, MAINTENANCE)(fleet);
      // Nobody vends until the danger has passed, so it is the sweeps that save the grants.
      fleet.calm();
      await world.time.pass(HOUR);
      return struck;
    },
  },
  {
    name: 'the client id changes for good',
    traffic: 'idle',
    mostLost: Infinity,
    mostMinutes: 0,
    async play({ world, ids }) {
      world.secret.current = secretOf('s3cret', 'another-app');
      await world.time.pass(7 * DAY + 15 * MINUTE);
      return ids.length;
    },
    check: ({ world, ids }) => ({
      'a grant was not reported within seven minutes of its expiry': ids.some((id) => {
        const { type, at } = world.events.findLast(({ connectionId }) => connectionId === id);
        const lateMs = at - lapseTime(world.stored(id));
        return type !== 'connection.reauthorization_required' || lateMs < 0 || lateMs > 7 * MINUTE;
      }),
    }),
  },
  {
    name: 'the event bus is down for six hours, with 20 events waiting',
    async play(fleet) {
      const { world } = fleet;
      world.network.takeDown('bus', 6 * HOUR);
      fleet.late = await connectMore(fleet, 'late', 20);
      await world.time.pass(6 * HOUR - MINUTE);
      fleet.queued = world.queues.messages.size;
      await world.time.pass(7 * MINUTE);
      fleet.published = fleet.late.filter((id) => world.eventTypes(id).join() === 'authorized');
      return fleet.late.length;
    },
    check: ({ late, queued, published }) => ({
      'messages piled up': queued > 2 * late.length,
      'an event was late or missing': published.length < late.length,
    }),
  },
];
