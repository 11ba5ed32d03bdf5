import { findingsOn } from '../../cli/doctor/health';
import { s3Failure } from '../../local/aws/s3';
import { failure } from '../../local/aws/stand-in';
import { NO_TROUBLE, OUTAGE } from '../../local/bluebeam/simulator';
import { json, serve } from '../../local/http';
import { builtTemplate } from '../../local/stack';
import { detailOf } from '../../shared/health/finding';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { freePort, later } from '../support/cleanup';
import { cli } from '../support/cli';
import { seed } from '../support/seed';
import { untrustedServer } from '../support/untrusted-server';
import { secretOf } from '../support/world';

async function findings(url, result = 'problem') {
  const { status, stdout } = await cli(['doctor', '--json', '--url', url]);
  const all = JSON.parse(stdout);
  expect(status).toBe(all.some((each) => each.result === 'problem') ? 1 : 0);
  return Object.fromEntries(all.filter((each) => each.result === result).map(({ check, detail }) => [check, detail]));
}

/** The same judgement as `doctor`'s, without the time that a process takes to start. */
async function problemsOf({ client }) {
  const all = await findingsOn(client, await client.status());
  return Object.fromEntries(
    all.filter(({ result }) => result === 'problem').map((each) => [each.check, detailOf(each)]),
  );
}

const refusal = (operation) =>
  /Object/.test(operation) ? s3Failure('AccessDenied', 'No.', 403) : failure('AccessDenied', 'No.');

test('passes a healthy broker without reading more than a sample of its connections', async () => {
  const broker = await startBroker();
  await seed(broker, 300);
  await broker.advance(5 * MINUTES);
  expect(await cli(['doctor', '--url', broker.url])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^ok +urgent queue +.* \d\.\d s late.*Register http.*\/callback/ms),
  });
  expect(broker.awsCalls.flatMap(({ body }) => body.match(/connection#user/g) ?? [])).toHaveLength(20);
  expect([...broker.account.parked.values()]).toEqual([]);
});

test('names the remedy for each fault', async () => {
  const broker = await startBroker();
  for (const id of ['ann', 'bob']) await broker.connect(id);
  broker.simulator.issuer.revoke('ann@example.com');
  await broker.advance(DAYS);
  broker.simulator.trouble = OUTAGE;
  await broker.advance(DAYS);
  broker.aws = ({ caller }, run) => (caller === 'rotate' ? { status: 400 } : run());
  await broker.advance(DAYS);
  await broker.client.pause('uk');
  expect(await findings(broker.url)).toMatchObject({
    'credentials us': expect.stringMatching(/got 503.*Bluebeam is failing/),
    'none refused': expect.stringMatching(/^1 connection must reconnect: ann \(http_503\).*new links/),
    'none overdue': expect.stringContaining(': bob (http_503).'),
    'none failing': expect.stringContaining(': bob (http_503).'),
    'refreshing uk': expect.stringMatching(/no active grant.*resume uk/),
    sweeps: expect.stringContaining('SweepMissing'),
  });

  broker.simulator.trouble = NO_TROUBLE;
  broker.account.secret.put(JSON.stringify({ uk: { client_id: 'simulated-uk', client_secret: 'wrong' } }));
  expect(await findings(broker.url)).toMatchObject({
    'secret filled': expect.stringContaining('set-credentials --region us'),
    'credentials uk': expect.stringContaining('set-credentials --region uk'),
    'app us': expect.stringContaining('no credentials, so connections such as bob'),
  });
  broker.gateway.callers.get('local').statements = [];
  expect(await findings(broker.url)).toEqual({
    'may vend': expect.stringContaining('VendPolicyArn'),
    'may manage': expect.stringContaining('ManagePolicyArn'),
  });
});

test('says so when the gateway mishandles an id with @ and +', async () => {
  const broker = await startBroker();
  const handle = broker.gateway.handle.bind(broker.gateway);
  broker.gateway.handle = (request) => handle({ ...request, path: request.path.replace('%2B', '%20') }, 'local');
  expect(await findings(broker.url)).toEqual({ 'ids with @ and +': expect.stringContaining('mishandles') });
});

test('names why a broker cannot be reached', async () => {
  expect(await findings(`http://127.0.0.1:${await freePort()}`)).toEqual({
    reachable: expect.stringContaining('refused the connection'),
  });
  expect(await findings((await untrustedServer()).url)).toEqual({
    reachable: expect.stringContaining('certificate that is not trusted'),
  });
});

test.each([
  ['JSON', 'application/json', 'reachable'],
  ['JSON under every path but the result page', 'text/html', 'is a broker'],
])('says that a URL which responds with %s is not a broker', async (_, pageType, check) => {
  const other = await serve(({ path }) => json(200, { hello: 'world' }, path === '/result' ? pageType : undefined));
  later(other.close);
  expect(await findings(other.url)).toEqual({ [check]: expect.stringContaining("it is the stack's ApiUrl") });
  expect((await cli(['status', '--url', other.url])).stderr).toContain('not as a broker does');
});

test('fails whenever something that keeping a grant depends on is refused', async () => {
  const broker = await startBroker();
  await broker.connect('ann');
  const refusals = {
    PutObject: 'cannot write an object in the parking bucket (AccessDenied)',
    GetObject: 'cannot read an object',
    DeleteObject: 'cannot delete an object',
    PutItem: 'The table cannot be written',
    SendMessage: 'The urgent queue takes no message',
    GenerateDataKey: 'The KMS key cannot encrypt and decrypt',
    Decrypt: 'The tokens of "ann" need',
    GetSecretValue: 'The secret cannot be read',
  };
  for (const [refused, detail] of Object.entries(refusals)) {
    broker.aws = ({ caller, operation }, run) =>
      caller === 'manage' && operation === refused ? refusal(refused) : run();
    expect(await problemsOf(broker)).toEqual({ 'can keep grants': expect.stringContaining(detail) });
  }
  broker.aws = (_, run) => run();
  expect([await findings(broker.url), (await broker.client.status()).parked]).toEqual([{}, 0]);
});

test('fails when the bucket refuses the functions that park, and an alarm follows without it', async () => {
  const broker = await startBroker();
  broker.aws = ({ caller, operation }, run) =>
    caller !== 'manage' && operation === 'PutObject' ? refusal(operation) : run();
  await broker.advance(3 * HOURS);
  expect(broker.logged().filter((line) => line.ResponsesNotSaved)).toHaveLength(3);
  const fault = expect.stringContaining('cannot write an object in the parking bucket (AccessDenied)');
  expect(await findings(broker.url)).toEqual({
    'function callback': fault,
    'function vend': fault,
    'function refresh': fault,
  });
  broker.aws = (_, run) => run();
  expect(await findings(broker.url)).toEqual({});
});

test('finds each permission that only one function lacks', async () => {
  const broker = await startBroker();
  for (const [name, refused, fault] of [
    ['callback', 'GenerateDataKey', 'KMS key'],
    ['callback', 'GetSecretValue', 'secret'],
    ['vend', 'Decrypt', 'KMS key'],
    ['vend', 'ListObjectsV2', 'cannot list'],
    ['vend', 'SendMessage', 'urgent queue'],
    ['refresh', 'Decrypt', 'KMS key'],
    ['refresh', 'DeleteObject', 'cannot delete'],
  ]) {
    broker.aws = ({ caller, operation }, run) => (caller === name && operation === refused ? refusal(refused) : run());
    for (const each of ['callback', 'vend', 'refresh']) await broker.client.selfTest(each);
    await broker.advance(1);
    expect(await problemsOf(broker)).toEqual({ [`function ${name}`]: expect.stringContaining(fault) });
  }
});

test('does not trust the earlier result of a function that leaves no new one', async () => {
  const broker = await startBroker();
  await broker.advance(3 * HOURS);
  broker.aws = ({ caller, operation }, run) =>
    caller === 'vend' && operation === 'PutItem' ? refusal(operation) : run();
  expect(await findings(broker.url)).toEqual({
    'function vend': expect.stringContaining('could not write its result'),
  });
});

test('fails when the urgent queue is late', async () => {
  const broker = await startBroker();
  await broker.client.selfTest('refresh');
  broker.clock.advance(31_000);
  await broker.advance(0);
  expect(await problemsOf(broker)).toEqual({ 'urgent queue': expect.stringMatching(/message 3\d\.\d s late/) });
});

test.each([
  ['a firewall responds for Bluebeam', () => ({ status: 403, body: 'Blocked' }), /got 403.*firewall/],
  ['Bluebeam hangs up', () => 'hang-up', /no response from Bluebeam.*route to the internet/],
])('fails when %s', async (_, trouble, detail) => {
  const broker = await startBroker();
  broker.simulator.trouble = trouble;
  expect((await problemsOf(broker))['credentials us']).toMatch(detail);
});

test("fails when the secret holds another app's valid credentials, and an alarm follows without it", async () => {
  const broker = await startBroker();
  await broker.connect('ann');
  const { uk } = JSON.parse(JSON.parse(broker.account.secret.standIn('GetSecretValue', {}).run().body).SecretString);
  broker.account.secret.put(secretOf(uk.client_secret, uk.client_id));
  expect(await problemsOf(broker)).toEqual({
    'app us': expect.stringMatching(/another Bluebeam app.*ann.*set-credentials/),
  });
  await broker.advance(3 * HOURS);
  expect(broker.logged().filter((line) => line.ClientRefused)).toHaveLength(1);
});

test('fails for a table without backups or a time to live, and notes one without deletion protection', async () => {
  const template = builtTemplate();
  const { Properties } = Object.values(template.Resources).find(({ Type }) => Type === 'AWS::DynamoDB::Table');
  delete Properties.PointInTimeRecoverySpecification;
  delete Properties.DeletionProtectionEnabled;
  Properties.TimeToLiveSpecification.AttributeName = 'ttl';
  const broker = await startBroker({ template });
  expect(await problemsOf(broker)).toEqual({
    backups: expect.stringContaining('no point-in-time recovery'),
    'time to live': expect.stringContaining('expiresAtSeconds'),
  });
  broker.aws = ({ operation }, run) => (operation === 'DescribeContinuousBackups' ? refusal(operation) : run());
  expect(await findings(broker.url, 'note')).toMatchObject({
    backups: expect.stringContaining('not made'),
    'deletion protection': expect.stringContaining('has none'),
  });
});
