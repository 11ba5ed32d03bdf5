// Usage: npm run test:soak [-- SCHEDULES [SEED]]
import fc from 'fast-check';
import { simulate } from './simulate';

const [numRuns = 20_000, seed = 1] = process.argv.slice(2).map(Number);

void simulate({ numRuns, seed }).then(({ tally, verdict }) => {
  if (verdict.failed) {
    console.error(`Schedule ${verdict.numRuns} of seed ${seed} failed: ${verdict.errorInstance.message}`);
    console.error(fc.stringify(verdict.counterexample[0]));
    process.exit(1);
  }
  const { schedules, troubles, within, withinAndTested, lost } = tally;
  const share = Math.round((100 * withinAndTested) / within);
  console.log(`${schedules} schedules from seed ${seed}, in which ${troubles} calls went wrong.`);
  console.log(`Within the assumptions: ${within} schedules, no grant lost. ${share}% of them replayed or parked.`);
  console.log(
    `Outside them: ${schedules - within} schedules, ${lost} grants lost, each reported unless replaced first.`,
  );
});
