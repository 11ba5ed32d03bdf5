import { setTimeout as sleep } from 'node:timers/promises';
import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { sdkEnvironment } from '../../local/lambda/functions';
import { builtTemplate } from '../../local/stack';
import { secretReader } from '../../shared/aws/secret-reader';
import { DAYS, startBroker } from '../support/broker';
import { freePort, recordingServer, scratchFolder } from '../support/cleanup';
import { cli, startCli } from '../support/cli';

test('link, token, list, show and delete', async () => {
  const broker = await startBroker();
  const run = (...args) => cli(args, { env: { BLUEBEAM_BROKER_URL: broker.url } });
  const link = await run(
    'link',
    'ann',
    '--region',
    'uk',
    '--metadata',
    'note=a=\x1b[2J\nb',
    '--expected-email',
    'ann@example.com',
  );
  await comeBack(await consentTo(link.stdout.trim(), 'ann@example.com'));

  expect(await run('token', 'ann')).toEqual({
    status: 0,
    stdout: `${(await broker.client.vend('ann')).access_token}\n`,
    stderr: '',
  });
  expect((await run('list')).stdout).toMatch(/^ID +STATUS +REGION.*\nann +active +uk +ann@example.com/);
  expect((await run('show', 'ann')).stdout).toMatch(/^metadata.note +a=\\u001b\[2J\\u000ab$/m);
  const { history: story, ...listed } = await broker.client.getConnection('ann');
  expect((await run('show', 'ann')).stdout).toContain(`${story[0].at}  consented`);
  const filters = ['--prefix', 'an', '--email', 'ANN@example.com', '--metadata', 'note=a=\x1b[2J\nb'];
  expect(JSON.parse((await run('list', '--json', ...filters)).stdout)).toEqual([listed]);
  expect((await run('list', '--email', 'bob@example.com')).stdout).toBe('No connections.\n');
  expect(await run('delete', 'anm')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^There was no connection anm/),
  });
  expect(await run('delete', 'ann')).toMatchObject({ status: 0, stdout: 'ann is gone.\n' });
  expect(await run('token', 'ann')).toEqual({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/^error: No connection .*\(connection_not_found\)\n$/),
  });
});

test('pause, status and resume', async () => {
  const broker = await startBroker();
  const run = async (...args) => (await cli([...args, '--url', broker.url])).stdout;
  expect(await run('pause', 'uk')).toContain('resume uk');
  expect(await run('status')).toMatch(/^us +accepted +normal +-\nuk +accepted +paused +20/m);
  await run('resume', 'uk');
  expect(JSON.parse(await run('status', '--json')).regions.uk.refreshing).toBe('normal');
});

test('wrong usage exits with 2 and a one-line error that contains no secret', async () => {
  expect(await cli(['list'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^error: Say which broker.*\n$/),
  });
  for (const extra of ['--client-secret=hunter2', 'hunter2']) {
    const { status, stderr } = await cli(['set-credentials', '--client-id', 'app', extra]);
    expect([status, stderr.includes('hunter2')]).toEqual([2, false]);
  }
  expect(await cli(['import', '--help'])).toMatchObject({ status: 0, stdout: expect.stringContaining('Examples:') });
});

test("--stack finds the broker in the stack's outputs", async () => {
  const broker = await startBroker();
  const key = Object.keys(builtTemplate().Outputs).find((name) => name.includes('ApiUrl'));
  const outputs = `<Outputs><member><OutputKey>${key}</OutputKey><OutputValue>${broker.url}</OutputValue></member></Outputs>`;
  const cloudFormation = await recordingServer(() => ({
    status: 200,
    body: `<DescribeStacksResponse><DescribeStacksResult><Stacks><member>${outputs}</member></Stacks></DescribeStacksResult></DescribeStacksResponse>`,
  }));
  const listed = await cli(['list', '--stack', 'Mine'], { env: sdkEnvironment(cloudFormation.url, 'local') });
  expect(listed).toEqual({ status: 0, stdout: 'No connections.\n', stderr: '' });
  expect(`${cloudFormation.requests[0].body}`).toContain('StackName=Mine');
});

test('set-credentials keeps the other regions and the previous version, and needs --force to replace another app', async () => {
  const { account } = await startBroker();
  account.secret.put(undefined);
  const env = sdkEnvironment(
    account.url,
    account.endpoint.admit('operator', [{ Effect: 'Allow', Action: 'secretsmanager:*', Resource: '*' }]),
  );
  const set = (region, id, input) =>
    cli(['set-credentials', '--secret-id', 's', '--region', region, '--client-id', id], { env, input });
  await set('us', 'app', 'a+b$c:%\r\n');
  for (let i = 0; i < 2; i++) expect((await set('uk', 'other', 'two')).status).toBe(0);
  expect(await set('us', 'third', 'three')).toMatchObject({ status: 1, stderr: expect.stringContaining('--force') });

  Object.assign(process.env, env);
  const read = secretReader('s', { remainingMs: () => 60_000 });
  const us = { client_id: 'app', client_secret: 'a+b$c:%' };
  expect(JSON.parse(await read('current'))).toEqual({ us, uk: { client_id: 'other', client_secret: 'two' } });
  expect(JSON.parse(await read('previous'))).toEqual({ us });
});

test('import gives a result for each row, prints no token, and is safe to run again', async () => {
  const broker = await startBroker();
  broker.simulator.issuer.graceSeconds = 0;
  const { refresh_token } = broker.simulator.issuer.grant(
    'ann@example.com',
    'simulated-us',
    'full_user offline_access',
  ).body;
  const input = `id;refresh_token\nann;${refresh_token}\nbob;a-token-that-is-long-dead\ncyd;\n`;
  const run = async (...flags) => {
    const { status, stdout, stderr } = await cli(['import', '-', '--json', '--url', broker.url, ...flags], { input });
    expect(stderr).toContain('Stop the old system from refreshing');
    for (const token of [refresh_token, 'long-dead']) expect(stdout + stderr).not.toContain(token);
    return [status, ...JSON.parse(stdout).map(({ result }) => result)];
  };
  expect(await run('--dry-run')).toEqual([1, 'valid', 'valid', 'invalid']);
  expect(broker.awsCalls).toEqual([]);
  for (let i = 0; i < 2; i++) expect(await run()).toEqual([1, 'imported', 'refused', 'invalid']);
  await broker.advance(2 * DAYS);
  expect(await broker.owner('ann')).toBe('ann@example.com');
});

test('local prints a link and a curl line, refuses a taken port, and leaves nothing running after Ctrl-C', async () => {
  const port = await freePort();
  const args = () => ['local', '--port', String(port), '--data-dir', scratchFolder()];
  const { child, output, ended } = startCli(args());
  while (!output.stdout.includes('Ctrl-C') && child.exitCode === null) await sleep(50);
  const landing = await comeBack(await consentTo(/\S+ticket=\S+/.exec(output.stdout)[0], 'ann@example.com'));
  expect(landing.search).toMatch(/^\?outcome=connected&connection_id=demo&link=\w{12}$/);
  expect(output.stdout).toContain(`--user local:local http://127.0.0.1:${port}/v1/tokens/demo`);
  expect(await cli(args())).toMatchObject({
    status: 1,
    stderr: `error: Port ${port} is taken. Stop what is using it, or choose another with --port.\n`,
  });
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ status: 0, stderr: '' });
  await expect(fetch(`http://127.0.0.1:${port}/_local/ready`)).rejects.toThrow();
});
