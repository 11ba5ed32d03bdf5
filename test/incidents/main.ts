// Usage: npm run test:incidents [-- SEEDS [WORDS IN AN INCIDENT'S NAME]]
import { INCIDENTS, playIncident } from './incidents';

const SIZE = 200;
const [seeds = '4', ...words] = process.argv.slice(2);

async function main() {
  console.log(`${SIZE} connections; the worst of ${seeds} seeds.\nLOST  MINUTES  INCIDENT`);
  for (const incident of INCIDENTS.filter(({ name }) => name.includes(words.join(' ')))) {
    const runs = [];
    for (let seed = 1; seed <= Number(seeds); seed++) runs.push(await playIncident(incident, seed, SIZE));
    const worst = (name) => String(Math.max(...runs.map((run) => run[name])));
    console.log(`${worst('lost').padStart(4)}  ${worst('minutes').padStart(7)}  ${incident.name}`);
    for (const fault of new Set(runs.flatMap(({ faults }) => faults))) {
      console.log(`      FAILED: ${fault}`);
      process.exitCode = 1;
    }
  }
}

void main();
