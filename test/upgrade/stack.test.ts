// What a user of a released commit has deployed, or has in a local data folder.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { builtTemplate } from '../../local/stack';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { freePort, later, scratchFolder } from '../support/cleanup';
import { checkout, FORMAT_1, LATEST, RELEASES, ROOT } from './released';

/** By type, the properties that CloudFormation changes in place. A change to any other counts as a replacement. */
const UPDATABLE = {
  'AWS::DynamoDB::Table': [],
  'AWS::S3::Bucket': [],
  'AWS::KMS::Key': [],
  'AWS::SecretsManager::Secret': [],
  'AWS::SQS::Queue': [],
  'AWS::SQS::QueuePolicy': [],
  'AWS::IAM::ManagedPolicy': ['PolicyDocument'],
  'AWS::IAM::Policy': ['PolicyDocument'],
  'AWS::IAM::Role': [],
  'AWS::ApiGatewayV2::Api': [],
  'AWS::ApiGatewayV2::Route': [],
  'AWS::ApiGatewayV2::Stage': ['AccessLogSettings', 'DefaultRouteSettings'],
  'AWS::Events::EventBus': [],
  'AWS::SNS::Topic': [],
};

test.each(RELEASES)(
  'the stack of %s updates without replacing its table, bucket, key, secret, queues, policies or API',
  (commit) => {
    const before = JSON.parse(readFileSync(join(checkout(commit), 'dist', 'template.json'), 'utf8'));
    const after = builtTemplate();
    const fixed = ({ Type, Properties = {} }) => ({
      Type,
      ...Object.fromEntries(Object.entries(Properties).filter(([name]) => !UPDATABLE[Type].includes(name))),
    });
    const kept = Object.entries(before.Resources).filter(([, { Type }]) => Type in UPDATABLE);
    // Format 1 had no bucket.
    expect(new Set(kept.map(([, { Type }]) => Type)).size).toBe(
      Object.keys(UPDATABLE).length - (commit === FORMAT_1 ? 1 : 0),
    );
    for (const [id, resource] of kept) expect([id, fixed(after.Resources[id])]).toEqual([id, fixed(resource)]);
    expect(Object.keys(after.Resources)).toEqual(expect.arrayContaining(Object.keys(before.Resources)));
    expect(after.Outputs).toMatchObject(before.Outputs);
  },
);

test.each(RELEASES)('a local data folder of %s opens, with a parked response in it', async (commit) => {
  const [dataDir, port] = [scratchFolder(), await freePort()];
  const script = `
    const { startBroker } = require('./test/support/broker');
    (async () => {
      const broker = await startBroker({ dataDir: ${JSON.stringify(dataDir)}, port: ${port} });
      for (const id of ['ann', 'bob']) await broker.connect(id);
      await broker.advance(7200);
      broker.simulator.trouble = (_, honest) => {
        broker.aws = (call, run) => (call.service.startsWith('Dynamo') ? { status: 500 } : run());
        return honest();
      };
      const code = await broker.owner('ann');
      await broker.advance(600);
      await broker.close();
      console.log(code);
    })();`;
  const old = spawn(process.execPath, ['--import', 'tsx', '-e', script], { cwd: checkout(commit), env: process.env });
  later(() => old.kill());
  expect(await once(createInterface({ input: old.stdout }), 'line')).toEqual(['broker_unavailable']);

  const broker = await startBroker({ dataDir, port });
  await broker.advance(10 * MINUTES);
  await broker.advance(2 * DAYS);
  expect([await broker.owner('ann'), await broker.owner('bob')]).toEqual(['ann@example.com', 'bob@example.com']);
});

test.each(RELEASES)("the client's tests of %s pass on today's client", (commit) => {
  const config = {
    transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
    testTimeout: 600_000,
    rootDir: checkout(commit),
    moduleNameMapper: { '^\\.\\./\\.\\./client$': join(ROOT, 'client') },
  };
  const args = [require.resolve('jest/bin/jest'), '--config', JSON.stringify(config), '--runInBand', 'test/client'];
  const { status, stderr } = spawnSync(process.execPath, args, {
    cwd: checkout(commit),
    env: process.env,
    encoding: 'utf8',
  });
  expect([status, stderr]).toEqual([0, expect.stringMatching(/Tests: +\d+ passed/)]);
});

test("the last release's local stack opens today's data folder, with a parked response in it", async () => {
  const [dataDir, port] = [scratchFolder(), await freePort()];
  const broker = await startBroker({ dataDir, port });
  for (const id of ['ann', 'bob']) await broker.connect(id);
  await broker.advance(2 * HOURS);
  broker.simulator.trouble = (_, honest) => {
    broker.aws = (call, run) => (call.service.startsWith('Dynamo') ? { status: 500 } : run());
    return honest();
  };
  expect(await broker.owner('ann')).toBe('broker_unavailable');
  await broker.close();

  const script = `
    const { startBroker } = require('./test/support/broker');
    (async () => {
      const broker = await startBroker({ dataDir: ${JSON.stringify(dataDir)}, port: ${port} });
      for (const seconds of [600, 86400]) await broker.advance(seconds);
      const owners = [await broker.owner('ann'), await broker.owner('bob')];
      await broker.close();
      console.log(owners.join());
    })();`;
  const old = spawn(process.execPath, ['--import', 'tsx', '-e', script], { cwd: checkout(LATEST), env: process.env });
  later(() => old.kill());
  expect(await once(createInterface({ input: old.stdout }), 'line')).toEqual(['ann@example.com,bob@example.com']);
});
