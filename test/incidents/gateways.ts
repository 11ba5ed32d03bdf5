// Incidents that are caused by what stands between the broker and Bluebeam: a gateway, a firewall or the network.
import { HOUR, SECOND } from '../../shared/time';
import { HONEST, NO_SOCKET } from '../support/troubles';
import { SLOW_EACH_WAY, SOMETIMES_45_S, SOMETIMES_SLOW } from './slowness';
import { lasting } from './troubles';

/** A gateway responds with a 504 after `seconds`, while the request behind it goes on. */
const behindGateway = (seconds, play) => (fleet) => {
  fleet.world.gatewayMs = seconds * SECOND;
  return play(fleet);
};

export const GATEWAYS = [
  {
    name: 'for 1 h, a firewall responds with a 403 that names a refresh_token of its own',
    traffic: 'heavy',
    play: lasting(HOUR, () => ({ status: 403, body: { error: 'blocked', refresh_token: '[FILTERED]' } })),
  },
  {
    name: 'a gateway gives up at 10 s; for 3 h, 5% of requests wait 13 to 25 s',
    traffic: 'heavy',
    mostLost: 4,
    play: behindGateway(10, SOMETIMES_SLOW),
  },
  {
    name: 'a gateway gives up at 20 s; for 3 h, 5% of requests wait 13 to 25 s',
    traffic: 'heavy',
    mostLost: 2,
    play: behindGateway(20, SOMETIMES_SLOW),
  },
  {
    name: 'for 36 h, 2% of TCP connections fail, and every vend needs a refresh',
    traffic: 'idle',
    mostFailedShare: 0,
    async play(fleet) {
      const { world } = fleet;
      for (const id of fleet.ids) {
        world.time.after(Math.round(HOUR * world.random()), () => fleet.every(1.02 * HOUR, () => fleet.vend(id)));
      }
      return lasting(36 * HOUR, (honest) => (world.random() < 0.02 ? NO_SOCKET : HONEST)(honest))(fleet);
    },
  },
];

/** These lose grants by design. Their ceilings are only there to catch a change for the worse. */
export const GATEWAY_LIMITS = [
  {
    name: 'a gateway gives up at 10 s; for 3 h, 5% of requests wait 45 s',
    traffic: 'heavy',
    mostLost: 55,
    mostMinutes: 10,
    play: behindGateway(10, SOMETIMES_45_S),
  },
  {
    name: 'a gateway gives up at 10 s; for 1 h, each way takes 0 to 25 s',
    traffic: 'heavy',
    mostLost: 80,
    // The breaker can be left open until its next trial, which is up to four hours away.
    mostMinutes: 241,
    play: behindGateway(10, SLOW_EACH_WAY),
  },
];
