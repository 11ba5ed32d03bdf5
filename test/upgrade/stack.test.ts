// What a user of the first release has deployed, or has in a local data folder.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { builtTemplate } from '../../local/stack';
import { DAYS, MINUTES, startBroker } from '../support/broker';
import { freePort, later, scratchFolder } from '../support/cleanup';
import { buildReleased, RELEASED } from './released';

beforeAll(buildReleased);

/** By type, the properties that CloudFormation changes in place. A change to any other counts as a replacement. */
const UPDATABLE = {
  'AWS::DynamoDB::Table': [],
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

test('the released stack updates without replacing its table, key, secret, queues, policies or API', () => {
  const before = JSON.parse(readFileSync(join(RELEASED, 'dist', 'template.json'), 'utf8'));
  const after = builtTemplate();
  const fixed = ({ Type, Properties = {} }) => ({
    Type,
    ...Object.fromEntries(Object.entries(Properties).filter(([name]) => !UPDATABLE[Type].includes(name))),
  });
  const kept = Object.entries(before.Resources).filter(([, { Type }]) => Type in UPDATABLE);
  expect(new Set(kept.map(([, { Type }]) => Type)).size).toBe(Object.keys(UPDATABLE).length);
  for (const [id, resource] of kept) expect([id, fixed(after.Resources[id])]).toEqual([id, fixed(resource)]);
  expect(Object.keys(after.Resources)).toEqual(expect.arrayContaining(Object.keys(before.Resources)));
  expect(after.Outputs).toMatchObject(before.Outputs);
});

test('a data folder of the released local stack opens, with a parked answer on its queue', async () => {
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
  const old = spawn(process.execPath, ['--import', 'tsx', '-e', script], { cwd: RELEASED, env: process.env });
  later(() => old.kill());
  expect(await once(createInterface({ input: old.stdout }), 'line')).toEqual(['broker_unavailable']);

  const broker = await startBroker({ dataDir, port });
  await broker.advance(10 * MINUTES);
  await broker.advance(2 * DAYS);
  expect([await broker.owner('ann'), await broker.owner('bob')]).toEqual(['ann@example.com', 'bob@example.com']);
});

test("the released client's tests, written against the first release, pass on today's client", () => {
  const config = {
    transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
    testTimeout: 600_000,
    rootDir: RELEASED,
    moduleNameMapper: { '^\\.\\./\\.\\./client$': join(RELEASED, '..', 'client') },
  };
  const args = [require.resolve('jest/bin/jest'), '--config', JSON.stringify(config), '--runInBand', 'test/client'];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: RELEASED, env: process.env, encoding: 'utf8' });
  expect([status, stderr]).toEqual([0, expect.stringMatching(/Tests: +\d+ passed/)]);
});
