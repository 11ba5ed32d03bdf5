// The incidents that concern the breaker, played on fleets of the size that most teams have.
import { HOUR } from '../../shared/time';
import { MAINTENANCE } from '../support/troubles';
import { LIMITS, LOST_RESPONSES } from './lost-responses';
import { lasting } from './troubles';

const named = (words) => [...LOST_RESPONSES, ...LIMITS].find(({ name }) => name.includes(words));

const BREAKER_INCIDENTS = [
  { name: 'an hour of plain 503s', play: lasting(HOUR, MAINTENANCE) },
  named('for 1 h, every response is lost'),
  named('504 that takes 10 s'),
  named('70% of responses'),
  named('only successful responses'),
  // A known limit: the failing connections can take every early trial, and the others then wait for a later one.
  { ...named('always get a 500'), mostFailedShare: 1 },
];

/** The traffic is heavy, so that every connection needs a refresh during the trouble. */
export const SMALL_FLEETS = BREAKER_INCIDENTS.flatMap((incident) =>
  [1, 5, 20].map((size) => ({ ...incident, name: `a fleet of ${size}: ${incident.name}`, size, traffic: 'heavy' })),
);
