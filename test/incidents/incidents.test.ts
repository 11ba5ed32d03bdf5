// The short form of `npm run test:incidents`: one seed, and a fifth of the fleet.
import { INCIDENTS, playIncident } from './incidents';

test.each(INCIDENTS)('$name', async (incident) => {
  expect((await playIncident(incident, 1, 40)).faults).toEqual([]);
});
