// The deployed vend bundle by itself: its warm time, its load time and its memory.
import { fork } from 'node:child_process';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import { deploy } from '../../local/cloudformation';
import { httpEvent } from '../../local/gateway/gateway';
import { sdkEnvironment } from '../../local/lambda/functions';
import { builtTemplate } from '../../local/stack';
import { bundleModule } from '../../scripts/bundle';
import { randomApiKey, sha256 } from '../../shared/digest';
import { distPath } from '../../shared/paths';
import { startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { EVERYTHING, seed } from '../support/seed';
import { median, ratio, round } from './figures';

const VEND = distPath('functions', 'vend', 'vend.mjs');

async function baseline(name) {
  const folder = scratchFolder();
  await bundleModule(join(__dirname, 'baselines', `${name}.ts`), folder);
  return join(folder, `${name}.mjs`);
}

async function rig(connections, key?) {
  const broker = await startBroker();
  await seed(broker, connections);
  const { account } = broker;
  const definition = deploy(
    builtTemplate(),
    broker.url,
  )('AWS::Lambda::Function').find(({ Handler }) => Handler === 'vend.handler');
  const env = {
    ...definition.Environment.Variables,
    ...sdkEnvironment(account.url, account.endpoint.admit('bench', EVERYTHING)),
    // Past the policy check, whose time would pad both sides of a ratio.
    AWS_ENDPOINT_URL_DYNAMODB: account.table.url,
  };
  if (key) {
    const apiKeys = { bench: { sha256: sha256(key), prefix: 'user' } };
    env.BROKER_SETTINGS = JSON.stringify({ ...JSON.parse(env.BROKER_SETTINGS), apiKeys });
  }
  const request = { method: 'POST', path: '', query: '', headers: {}, body: Buffer.alloc(0) };
  const event = key
    ? httpEvent({ ...request, headers: { authorization: `Bearer ${key}` } }, 'POST /v1/keyed-tokens/{id}')
    : httpEvent(request, 'POST /v1/tokens/{id}', {}, { iam: { userArn: 'arn:aws:iam::000000000000:user/bench' } });
  const log = openSync(join(scratchFolder(), 'log'), 'w');
  const probe = (job, bundles, count?, more = {}) =>
    new Promise((resolve, reject) => {
      const options = {
        env,
        execArgv: job === 'memory' ? ['--expose-gc'] : [],
        stdio: ['ignore', log, 'inherit', 'ipc'],
      };
      let result;
      fork(join(__dirname, 'probe.mjs'), [JSON.stringify({ job, bundles, event, count, ...more })], options)
        .on('message', (message) => (result = message))
        .on('close', (status) => (status === 0 ? resolve(result) : reject(new Error(`The ${job} probe failed`))));
    });
  return { probe, memoryMb: definition.MemorySize };
}

/** Neighbours in time are compared, so that a busy moment hits both. Gives the median of each fifth of the run. */
function rounds(ours, bare) {
  const ratios = ours.map((time, i) => time / bare[i]);
  const size = ratios.length / 5;
  return Array.from({ length: 5 }, (_, i) => median(ratios.slice(i * size, (i + 1) * size)));
}

/** Vends one connection again and again, with `key` or else as a caller that IAM has admitted. */
async function repeatedVend(name, key?) {
  const { probe } = await rig(1, key);
  const [ours, bare] = (await probe('warm', [VEND, await baseline('bare-get')], 12_000)).map((times) =>
    times.slice(2000),
  );
  return {
    ...ratio(`${name}_vend_ratio`, rounds(ours, bare)),
    [`${name}_vend_ms`]: round(median(ours), 3),
    [`${name}_baseline_ms`]: round(median(bare), 3),
  };
}

export function warmVend() {
  return repeatedVend('warm');
}

export function keyedVend() {
  return repeatedVend('keyed', randomApiKey());
}

/** 1,000 connections in turn, each every five minutes, for the 50 minutes before their tokens run low. No pass is left out. */
export async function ordinaryVend() {
  const { probe } = await rig(1000);
  const [ours, bare] = await probe('warm', [VEND, await baseline('bare-get')], 10_000, {
    connections: 1000,
    passSeconds: 300,
  });
  const fifths = rounds(ours, bare);
  return {
    ordinary_vend_ratio: round(median(ours) / median(bare), 3),
    ordinary_vend_ratio_range: [Math.min(...fifths), Math.max(...fifths)].map((each) => round(each)),
    ordinary_vend_ms: round(median(ours), 3),
    ordinary_baseline_ms: round(median(bare), 3),
  };
}

/** The times of `job` in 150 new processes for each bundle, which take turns. */
async function inNewProcesses(job, bareName) {
  const { probe } = await rig(1);
  const bundles = [VEND, await baseline(bareName)];
  const times = [[], []];
  for (let i = 0; i < 150; i++) {
    for (const which of i % 2 ? [0, 1] : [1, 0]) times[which].push(await probe(job, [bundles[which]]));
  }
  return times;
}

export async function coldLoad() {
  const [ours, bare] = await inNewProcesses('load', 'bare-clients');
  return {
    ...ratio('cold_load_ratio', rounds(ours, bare)),
    cold_load_ms: round(median(ours), 1),
    cold_baseline_ms: round(median(bare), 1),
  };
}

export async function firstToken() {
  const [ours, bare] = await inNewProcesses('firstToken', 'bare-token');
  return {
    ...ratio('first_token_ratio', rounds(ours, bare)),
    first_token_ms: round(median(ours), 1),
    first_token_baseline_ms: round(median(bare), 1),
  };
}

export async function memory() {
  const { probe, memoryMb } = await rig(20_000);
  const { heldMb, peakMb } = await probe('memory', [VEND], 20_000);
  return {
    memory_held_mb: heldMb.map((mb) => round(mb, 1)),
    memory_peak_mb: round(peakMb, 0),
    memory_configured_mb: memoryMb,
  };
}
