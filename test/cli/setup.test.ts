import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { sdkEnvironment } from '../../local/lambda/functions';
import { startBroker } from '../support/broker';
import { until } from '../support/cleanup';
import { startCli } from '../support/cli';

async function setUp() {
  const broker = await startBroker();
  const { account } = broker;
  const operator = account.endpoint.admit('operator', [{ Effect: 'Allow', Action: 'secretsmanager:*', Resource: '*' }]);
  const env = sdkEnvironment(account.url, operator);
  const start = (args, input?) => startCli(['setup', '--url', broker.url, '--secret-id', 's', ...args], { env, input });
  const linkOf = async ({ output, child }) => {
    await until(() => output.stderr.includes('Waiting') || child.exitCode !== null);
    expect(output.stderr).toContain('Waiting');
    return /\S+ticket=\S+/.exec(output.stderr)[0];
  };
  const writes = () => broker.awsCalls.filter(({ operation }) => operation === 'PutSecretValue').length;
  return { broker, start, linkOf, writes, secretOf: (id) => broker.simulator.issuer.clients.get(id) };
}

test('setup goes from an empty secret to a Bluebeam call, and each new run skips what is done', async () => {
  const { broker, start, linkOf, writes, secretOf } = await setUp();
  broker.account.secret.put(undefined);
  const flags = ['--region', 'uk', '--client-id', 'simulated-uk'];

  const refused = await start(flags, 'a-wrong-secret').ended;
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('Bluebeam refuses these credentials') });
  expect(refused.stderr).toContain(`redirect URI  ${broker.url}/callback`);

  expect((await broker.client.status()).regions.uk.credentials).toBe('missing');

  const interrupted = start(flags, secretOf('simulated-uk'));
  await linkOf(interrupted);
  interrupted.child.kill('SIGINT');
  const { stdout, stderr } = await interrupted.ended;
  expect(stdout + stderr).not.toContain(secretOf('simulated-uk'));

  const resumed = start([]);
  await comeBack(await consentTo(await linkOf(resumed), 'ann@example.com'));
  expect(await resumed.ended).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`${broker.url}/v1/keyed-tokens/main`),
    stderr: expect.stringContaining('/users/me as ann@example.com'),
  });

  const again = await start([...flags, '--json']).ended;
  expect(JSON.parse(again.stdout)).toMatchObject({ region: 'uk', id: 'main', works: true });
  expect([again.stderr.includes('ticket='), writes()]).toEqual([false, 3]);
});

test('setup replaces working credentials only when asked, and puts them back if the new ones are refused', async () => {
  const { broker, start, writes } = await setUp();
  expect(await start(['--client-id', 'other'], 'secret').ended).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--replace-credentials'),
  });
  expect(writes()).toBe(0);

  expect(await start(['--client-id', 'other', '--replace-credentials'], 'secret').ended).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('back in place'),
  });
  expect((await broker.client.status()).regions.us.credentials).toBe('accepted');
});

test('setup is not complete while the call to Bluebeam fails', async () => {
  const { broker, start } = await setUp();
  await broker.connect('main');
  broker.simulator.issuer.holderOf = () => undefined;
  expect(await start([]).ended).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('Setup is not complete'),
    stderr: expect.stringContaining('Its status was 401'),
  });
});
