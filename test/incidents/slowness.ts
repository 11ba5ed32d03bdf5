// Incidents in which Bluebeam is slow, and nothing else goes wrong.
import { HOUR, SECOND } from '../../shared/time';
import { HONEST } from '../support/troubles';
import { eachRequest, lasting } from './troubles';

export const SOMETIMES_SLOW = eachRequest(3 * HOUR, (random) =>
  random() < 0.05 ? { kind: 'delay', ms: Math.round((13 + 12 * random()) * SECOND) } : undefined,
);
export const SOMETIMES_45_S = eachRequest(3 * HOUR, (random) =>
  random() < 0.05 ? { kind: 'delay', ms: 45 * SECOND } : undefined,
);
export const SLOW_EACH_WAY = eachRequest(HOUR, (random) => ({
  kind: 'delay',
  ms: Math.round(25 * SECOND * random()),
  responseMs: Math.round(25 * SECOND * random()),
}));

export const SLOWNESS = [
  {
    name: 'for 3 h, 5% of requests wait 13 to 25 s before Bluebeam handles them',
    traffic: 'heavy',
    play: SOMETIMES_SLOW,
  },
  {
    name: 'for 3 h, 5% of requests wait 45 s before Bluebeam handles them',
    traffic: 'heavy',
    play: SOMETIMES_45_S,
  },
  {
    name: 'for 1 h, each request waits 0 to 25 s, and its response another 0 to 25 s',
    traffic: 'heavy',
    play: SLOW_EACH_WAY,
  },
  { name: 'for 1 h, every response takes 13 s', play: lasting(HOUR, HONEST, 13 * SECOND) },
  { name: 'for 1 h, every response takes 25 s', play: lasting(HOUR, HONEST, 25 * SECOND) },
  { name: 'for 1 h, every response takes 40 s', traffic: 'heavy', play: lasting(HOUR, HONEST, 40 * SECOND) },
  {
    name: 'for 1 h, responses take 13 s, and Bluebeam has no grace period',
    traffic: 'heavy',
    play(fleet) {
      fleet.world.issuer.graceSeconds = 0;
      return lasting(HOUR, HONEST, 13 * SECOND)(fleet);
    },
  },
];
