// While the broker is failing, the client goes on using a token that is still valid.
import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerClient } from '../../client';
import { json } from '../../local/http';
import { sha256 } from '../../shared/digest';
import { later, recordingServer, until } from '../support/cleanup';

const problem = (status, code) => json(status, { code, detail: 'Do this.' });
const DOWN = problem(503, 'broker_unavailable');

/** Returns a client that got the token `t1` six minutes ago. The broker now responds with `state.response`, if set. */
async function setUp(options = {}) {
  let now = Date.now();
  const clock = jest.spyOn(Date, 'now').mockImplementation(() => now);
  later(() => clock.mockRestore());
  const state = { response: undefined };
  const { url, requests } = await recordingServer(
    () => state.response ?? json(200, { access_token: `t${requests.length}`, expires_in: 3600, scope: 'full_user' }),
  );
  const client = new BrokerClient({ url, ...options });
  const token = (need?) =>
    client.getToken('ann', need).then(
      ({ access_token }) => access_token,
      ({ code }) => code,
    );
  const skip = (seconds) => (now += seconds * 1000);
  await token();
  skip(360);
  return { client, state, requests, token, skip };
}

/** Makes the broker hold its responses back. The returned function sends them. */
function hang(state) {
  let respond;
  state.response = new Promise((resolve) => (respond = resolve));
  later(() => respond(DOWN));
  return respond;
}

test.each([
  ['its table is down', DOWN],
  ['Bluebeam is down', problem(503, 'provider_unavailable')],
  ['it is misconfigured', problem(500, 'broker_misconfigured')],
  ['its gateway fails', { status: 502, body: 'Bad Gateway' }],
  ['its gateway throttles', json(429, { message: 'Too Many Requests' })],
])('the token is served after one attempt when %s', async (_, response) => {
  const { client, state, requests } = await setUp();
  state.response = response;
  expect(await client.getToken('ann')).toMatchObject({ access_token: 't1', expires_in: 3240 });
  expect(requests).toHaveLength(2);
});

test('the token is served when the broker cannot be reached', async () => {
  const { token } = await setUp();
  const network = jest.spyOn(globalThis, 'fetch').mockRejectedValue(new TypeError('fetch failed'));
  later(() => network.mockRestore());
  expect([await token(), network.mock.calls.length]).toEqual(['t1', 1]);
});

test('no call fails in an outage of ten minutes, and the broker is asked every ten seconds', async () => {
  const { state, requests, token, skip } = await setUp();
  state.response = DOWN;
  const served = new Set();
  for (let second = 0; second < 600; second++, skip(1)) served.add(await token());
  expect([served, requests.length - 1]).toEqual([new Set(['t1']), 60]);
  state.response = undefined;
  expect(await token()).toBe('t62');
});

test('callers do not wait long for a broker that hangs, and its late refusal still counts', async () => {
  const { state, requests, token } = await setUp({ maxRetries: 0, timeoutMs: 600_000 });
  const respond = hang(state);
  expect([await Promise.all([token(), token()]), requests.length]).toEqual([['t1', 't1'], 2]);
  respond(problem(404, 'connection_not_found'));
  while ((await token()) === 't1') await sleep(10);
  expect(await token()).toBe('connection_not_found');
});

test('during an outage, only the caller that asks again waits for the broker', async () => {
  const { state, requests, token, skip } = await setUp();
  state.response = DOWN;
  await token();
  skip(10);
  const respond = hang(state);
  const asking = token();
  expect(await token()).toBe('t1');
  await until(() => requests.length === 3);
  respond(problem(404, 'connection_not_found'));
  expect(await asking).toBe('connection_not_found');
});

test.each([
  ['connection_not_found', problem(404, 'connection_not_found')],
  ['reauthorization_required', problem(409, 'reauthorization_required')],
  ['forbidden', json(403, { message: 'Forbidden' })],
  ['unexpected_reply', json(404, { message: 'Not Found' })],
])('after %s, an outage does not bring the token back', async (code, response) => {
  const { state, token } = await setUp({ maxRetries: 0 });
  state.response = response;
  expect(await token()).toBe(code);
  state.response = DOWN;
  expect(await token()).toBe('broker_unavailable');
});

test.each([
  ['was rejected', (client) => client.vend('ann', { rejected_token_sha256: sha256('t1') })],
  ['belongs to a connection that this client tried to delete', (client) => client.deleteConnection('ann')],
])('a token that %s is not served', async (_, call) => {
  const { client, state, token } = await setUp({ maxRetries: 0 });
  state.response = DOWN;
  await expect(call(client)).rejects.toMatchObject({ code: 'broker_unavailable' });
  expect(await token()).toBe('broker_unavailable');
});

test('a token that is evicted while the broker is being asked is not served', async () => {
  const { client, state, token } = await setUp({ maxRetries: 0 });
  state.response = DOWN;
  const asking = token();
  client.evict('ann');
  expect(await asking).toBe('broker_unavailable');
});

test.each([
  ['has 31 seconds left', {}, 3209, {}, 't1'],
  ['has 30 seconds left', {}, 3210, {}, 'broker_unavailable'],
  ['lasts as long as asked', {}, 0, { minValiditySeconds: 3000 }, 't1'],
  ['does not last as long as asked', {}, 0, { minValiditySeconds: 3300 }, 'broker_unavailable'],
  ['lacks a scope', {}, 0, { scopes: ['jobs'] }, 'broker_unavailable'],
  ['is from the future, by this clock', {}, -400, {}, 'broker_unavailable'],
  ['was not to be cached', { maxCacheSeconds: 0 }, 0, {}, 'broker_unavailable'],
])('an outage with a token that %s', async (_, options, seconds, need, expected) => {
  const { state, token, skip } = await setUp({ maxRetries: 0, ...options });
  state.response = DOWN;
  skip(seconds);
  expect(await token(need)).toBe(expected);
});

test('vend reports the outage, after its retries', async () => {
  const { client, state, requests } = await setUp({ maxRetries: 1 });
  state.response = DOWN;
  await expect(client.vend('ann')).rejects.toMatchObject({ code: 'broker_unavailable' });
  expect(requests).toHaveLength(3);
});
