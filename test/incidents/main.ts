// Usage: npm run test:incidents [-- SEEDS [WORDS IN AN INCIDENT'S NAME]]
import { INCIDENTS } from './incidents';
import { playBroker, playPatientClient } from './play';
import { SMALL_FLEETS } from './small-fleets';

const SIZE = 200;
const [seeds = '4', ...words] = process.argv.slice(2);

function worstOf(runs) {
  const worst = (name) => Math.max(...runs.map((run) => run[name]));
  const share = worst('failedShare');
  const cells = [worst('lost'), Number.isNaN(share) ? '-' : `${(100 * share).toFixed(1)}%`, worst('minutes')];
  return cells.map((cell) => String(cell === Infinity ? 'never' : cell).padStart(8)).join('');
}

async function main() {
  console.log(`${SIZE} connections; the worst of ${seeds} seeds. FAILED is the share of vends for live grants.`);
  console.log(`${'THE BROKER'.padStart(24)}${'THE PATIENT CLIENT'.padStart(24)}`);
  console.log(`${'    LOST  FAILED MINUTES'.repeat(2)}  INCIDENT`);
  for (const incident of [...INCIDENTS, ...SMALL_FLEETS].filter(({ name }) => name.includes(words.join(' ')))) {
    const [ours, baseline] = [[], []];
    for (let seed = 1; seed <= Number(seeds); seed++) {
      ours.push(await playBroker(incident, seed, incident.size ?? SIZE));
      baseline.push(await playPatientClient(incident, seed, incident.size ?? SIZE));
    }
    console.log(`${worstOf(ours)}${worstOf(baseline)}  ${incident.name}`);
    for (const fault of new Set(ours.flatMap(({ faults }) => faults))) {
      console.log(`      FAILED: ${fault}`);
      process.exitCode = 1;
    }
  }
}

void main();
