import { json } from '../../local/http';
import { randomApiKey, sha256 } from '../../shared/digest';
import { startBroker } from '../support/broker';
import { recordingServer } from '../support/cleanup';
import { cli } from '../support/cli';

/** Runs `api` against a stub of Bluebeam, and returns the result with what the stub received. */
async function api(args, response = json(200, {}), input = '') {
  const bluebeam = await recordingServer(() => response);
  const broker = await recordingServer(() =>
    json(200, { access_token: 't', expires_in: 3600, scope: '', client_id: 'app', api_base_url: bluebeam.url }),
  );
  const result = await cli(['api', 'ann', ...args, '--url', broker.url], { input });
  const sent = bluebeam.requests.map(({ method, path, query, headers, body }) =>
    [method, path, query, headers['content-type'], `${body}`].filter(Boolean).join(' '),
  );
  return { ...result, sent };
}

test('api and token take a key from the flag or the variable, and other commands ignore it', async () => {
  const key = randomApiKey();
  const broker = await startBroker({ settings: { apiKeys: { reports: { sha256: sha256(key), connection: 'ann' } } } });
  await broker.connect('ann');
  const run = (args, variable) =>
    cli(args, { env: { BLUEBEAM_BROKER_URL: broker.url, BLUEBEAM_BROKER_KEY: variable } });

  expect(JSON.parse((await run(['api', 'ann', '/publicapi/v1/users/me'], key)).stdout).Email).toBe('ann@example.com');
  const { stdout } = await run(['token', 'ann', '--key', key], 'wrong');
  expect(broker.simulator.issuer.holderOf(stdout.trim()).email).toBe('ann@example.com');
  const vends = broker.logged().filter(({ action }) => action === 'vend');
  expect(vends.map(({ caller }) => caller)).toEqual(['key:reports', 'key:reports']);

  expect(await run(['token', 'ann'], 'wrong')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('(invalid_key)'),
  });
  expect((await run(['show', 'ann'], 'wrong')).status).toBe(0);
});

test.each([
  [['v1/x', '-f', 'Name=007', '-F', 'Open=true'], 'POST /v1/x application/json {"Name":"007","Open":true}'],
  [['/x?a=1', '-X', 'get', '-f', 'b=c&d', '-F', 'take=3'], 'GET /x a=1&b=c%26d&take=3'],
  [['/x', '-X', 'PUT', '--input', '-', '-H', 'Content-Type: text/plain', '-f', 'a=1'], 'PUT /x a=1 text/plain Köln'],
])('api %j sends %s', async (args, expected) => {
  expect(await api(args, undefined, 'Köln')).toEqual({ status: 0, stdout: '{}', stderr: '', sent: [expected] });
});

test('api prints the body of a failure as it came, and exits with 1', async () => {
  const body = '{"Id": 12345678901234567890}';
  expect(await api(['/x', '-i'], { status: 404, headers: { 'x-a': 'b' }, body })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^HTTP 404 Not Found\n(.+\n)*x-a: b\n\n\{"Id": 12345678901234567890\}$/),
    stderr: 'error: Bluebeam responded with 404.\n',
  });
});

test.each([
  [['/x', '-H', 'hunter2'], 2, 'name:value'],
  [['/x', '-F', 'Id=12345678901234567890'], 2, 'use -f'],
  [['http://127.0.0.1:0/x'], 1, 'must lie on'],
])('api %j is refused, and sends nothing', async (args, status, words) => {
  expect(await api(args)).toEqual({ status, stdout: '', stderr: expect.stringContaining(words), sent: [] });
});
