// Applies an episode's faults to a World.
import { QUEUE_LAG_MS } from '../../shared/protocol/timing';
import { HOUR, SECOND } from '../../shared/time';
import { cutAt, GATEWAY_TIMEOUT, HONEST, MAINTENANCE, NO_SOCKET, RATE_LIMIT } from '../support/troubles';

const SLOWEST_MS = 55 * SECOND - 1;
const TROUBLES = { lost: GATEWAY_TIMEOUT, refusedEarly: MAINTENANCE, rateLimit: RATE_LIMIT, noSocket: NO_SOCKET };

/** The faults last until `calm` is called, or their time is up. A late or lost message is recorded like a failed call. */
export function letLoose(world, { faults, bluebeam, outages, lagMs, stallMs, lostShare }) {
  const { time, network, queues } = world;
  const note = (kind) => network.troubles.push({ at: time.now, call: 'queue.deliver', kind });
  const seen = {};
  let startedAt;
  let refreshes = 0;

  const isStruck = () => refreshes === 1 || time.now < startedAt + bluebeam.ms;
  const isOut = ({ service, pattern, ms }, call) =>
    call.startsWith(service) &&
    time.now < startedAt + ms &&
    {
      solid: true,
      patchy: world.random() < 0.5,
      throttled: world.random() < (call.endsWith('put') ? 0.7 : 0.2),
      flapping: Math.floor((time.now - startedAt) / (ms / 7)) % 2 === 0,
    }[pattern];

  network.interfere = (call, detail) => {
    if (call === 'bluebeam.post' && detail.form.refresh_token) {
      if (refreshes++ === 0) {
        startedAt = time.now;
        if (stallMs) queues.stall(stallMs);
        if (stallMs) {
          network.troubles.push({ at: time.now, until: time.now + stallMs, call: 'queue.deliver', kind: 'stall' });
        }
      }
      const slowMs = Math.floor(SLOWEST_MS * bluebeam?.share);
      if (bluebeam?.kind === 'slow' && isStruck()) return { kind: 'freeze', ms: slowMs };
      if (bluebeam?.kind === 'queued' && isStruck()) {
        // Each request waits for its own random time, so Bluebeam handles them out of order.
        const ms = Math.floor(slowMs * world.random());
        return { kind: 'delay', ms, responseMs: slowMs - ms };
      }
      if (bluebeam?.kind === 'gateway' && isStruck()) {
        // The gateway gives up after 5 to 20 s, and Bluebeam handles the request up to 15 s after that.
        world.gatewayMs = Math.floor((5 + 15 * bluebeam.share) * SECOND);
        return { kind: 'delay', ms: world.gatewayMs + Math.floor(15 * SECOND * world.random()) };
      }
      // A peer that has forgotten the connection resets it at the next probe. Otherwise silence never ends.
      if (bluebeam?.kind === 'silent' && isStruck()) {
        return { kind: 'lost-reply', ms: bluebeam.share < 0.7 ? 10 * SECOND : HOUR };
      }
      if (bluebeam?.kind === 'crash' && refreshes === 1) return { kind: 'crash-after' };
    }
    if (outages.some((outage) => isOut(outage, call))) return { kind: 'error', ms: 200 };
    const nth = (seen[call] = (seen[call] ?? -1) + 1);
    return faults.find((fault) => fault.call === call && fault.nth === nth);
  };
  world.bluebeam = (honest, { form }) => {
    if (!bluebeam || !form.refresh_token || !isStruck()) return honest();
    // After a crash, the replays meet a gateway that loses responses.
    const kind = bluebeam.kind === 'crash' && refreshes > 1 ? 'lost' : bluebeam.kind;
    return (kind === 'cut' ? cutAt(bluebeam.share) : (TROUBLES[kind] ?? HONEST))(honest);
  };
  queues.lagMs = () => {
    const ms = Math.round(lagMs * Math.min(1, 1.5 * world.random()));
    if (ms > QUEUE_LAG_MS) note('lag');
    return ms;
  };
  queues.keeps = () => !lostShare || world.random() >= lostShare || (note('loss'), false);
}

export function calm(world) {
  world.network.interfere = () => undefined;
  world.bluebeam = HONEST;
  world.gatewayMs = Infinity;
  Object.assign(world.queues, { lagMs: () => 0, keeps: () => true });
}
