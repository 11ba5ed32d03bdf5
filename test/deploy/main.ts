// `npm run test:deploy`: deploys the broker to an AWS emulator, and uses it. See docs/deploy-test.md.
import '../support/sealed-off';
import { cleanUp } from '../support/cleanup';
import { adoption } from './adoption';
import { readLog } from './aws';
import { Deployment } from './deployment';
import { exportAndImport } from './export';
import { bootstrap, firstDeploy } from './first-deploy';
import { assertLoopbackOnly, install, startMiniStack } from './ministack';
import { killAll } from './processes';
import { runSteps, tally } from './steps';
import { update } from './update';

async function main() {
  const [fresh, updated] = [new Deployment('BluebeamTokenBroker'), new Deployment('UpdatedBroker')];
  await Promise.all([fresh.bluebeam.start(), updated.bluebeam.start()]);
  let miniStack;

  const isReady = await runSteps('The emulator', {
    async 'MiniStack starts, and listens on loopback only'() {
      await install();
      miniStack = await startMiniStack();
      await assertLoopbackOnly(miniStack);
    },
    'cdk bootstrap prepares the account': () => bootstrap(fresh),
  });

  const isDeployed = await runSteps('A first deploy', firstDeploy(fresh), isReady);
  const isAdopted = await runSteps('Destroy and adoption', adoption(fresh), isDeployed);
  if (!(await runSteps('Export and import', exportAndImport(fresh), isAdopted))) await printWarnings(fresh);
  if (!(await runSteps('An update and a rollback', update(updated), isReady))) await printWarnings(updated);
  const last = { 'MiniStack and the functions have opened no other port': () => assertLoopbackOnly(miniStack) };
  await runSteps('The emulator again', last, isReady);
}

/** Prints the last errors that a stack's functions logged, which often explain a failure. */
async function printWarnings({ name, outputs, bluebeam }) {
  if (!outputs) return;
  const lines = (await readLog(outputs.LogGroupName)).split('\n');
  const warnings = lines.filter((line) => /"WARN"|"error":/.test(line) && !bluebeam.hasSecret(line));
  if (warnings.length > 0) console.log([`The last warnings of ${name}:`, ...warnings.slice(-5)].join('\n  '));
}

const interrupted = new Promise((_, reject) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => reject(`Stopped by ${signal}.`));
});

Promise.race([main(), interrupted])
  .catch((error) => {
    console.error(error);
    tally.failed++;
  })
  .then(async () => {
    killAll();
    await cleanUp();
    console.log(`\n${tally.passed} passed, ${tally.failed} failed`);
    process.exit(tally.failed > 0 ? 1 : 0);
  });
