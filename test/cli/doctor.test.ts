import { s3Failure } from '../../local/aws/s3';
import { failure } from '../../local/aws/stand-in';
import { NO_TROUBLE, OUTAGE } from '../../local/bluebeam/simulator';
import { json, serve } from '../../local/http';
import { DAYS, MINUTES, startBroker } from '../support/broker';
import { freePort, later } from '../support/cleanup';
import { cli } from '../support/cli';
import { seed } from '../support/seed';
import { untrustedServer } from '../support/untrusted-server';

async function findings(url, result = 'problem') {
  const { status, stdout } = await cli(['doctor', '--json', '--url', url]);
  const all = JSON.parse(stdout);
  expect(status).toBe(all.some((each) => each.result === 'problem') ? 1 : 0);
  return Object.fromEntries(all.filter((each) => each.result === result).map(({ check, detail }) => [check, detail]));
}

test('passes a healthy broker without reading more than a sample of its connections', async () => {
  const broker = await startBroker();
  await seed(broker, 300);
  await broker.advance(5 * MINUTES);
  expect(await cli(['doctor', '--url', broker.url])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`Register ${broker.url}/callback`),
  });
  expect(broker.awsCalls.flatMap(({ body }) => body.match(/connection#user/g) ?? [])).toHaveLength(10);
  expect([...broker.account.parked.values()]).toEqual([]);
});

test('names the remedy for each fault', async () => {
  const broker = await startBroker();
  for (const id of ['ann', 'bob']) await broker.connect(id);
  broker.simulator.issuer.revoke('ann@example.com');
  await broker.advance(DAYS);
  broker.simulator.trouble = OUTAGE;
  await broker.advance(DAYS);
  broker.aws = ({ caller }, run) => (caller === 'rotate' || caller === 'refresh' ? { status: 400 } : run());
  await broker.advance(DAYS);
  await broker.client.pause('uk');
  expect(await findings(broker.url)).toMatchObject({
    'credentials us': expect.stringMatching(/got 503.*Bluebeam is failing/),
    'none refused': expect.stringMatching(/^1 connection must reconnect: ann \(http_503\).*new links/),
    'none overdue': expect.stringContaining(': bob (http_503).'),
    'none failing': expect.stringContaining(': bob (http_503).'),
    'refreshing uk': expect.stringContaining('resume uk'),
    sweeps: expect.stringContaining('SweepMissing'),
  });

  broker.simulator.trouble = NO_TROUBLE;
  broker.account.secret.put(JSON.stringify({ uk: { client_id: 'simulated-uk', client_secret: 'wrong' } }));
  expect(await findings(broker.url)).toMatchObject({
    'secret filled': expect.stringContaining('set-credentials --region us'),
    'credentials uk': expect.stringContaining('set-credentials --region uk'),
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
  };
  for (const [refused, detail] of Object.entries(refusals)) {
    const refusal = refused.endsWith('Object') ? s3Failure('AccessDenied', 'No.', 403) : failure('AccessDenied', 'No.');
    broker.aws = ({ operation }, run) => (operation === refused ? refusal : run());
    expect(await findings(broker.url)).toEqual({ 'can keep grants': expect.stringContaining(detail) });
  }
  broker.aws = (_, run) => run();
  expect([await findings(broker.url), (await broker.client.status()).parked]).toEqual([{}, 0]);
});
