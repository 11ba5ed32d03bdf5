import { inspect } from 'node:util';
import { BrokerClient } from '../../client';
import { json } from '../../local/http';
import { later, recordingServer } from '../support/cleanup';

const KEY = `bbk_${'k'.repeat(43)}`;
const CREDENTIALS = { accessKeyId: 'mine', secretAccessKey: 'mine' };
const TOKEN = json(200, { access_token: 't', expires_in: 3600, scope: '' });
const REFUSALS = [
  ['invalid_key', json(401, { code: 'invalid_key', detail: 'Unknown key.' })],
  ['forbidden', json(403, { code: 'forbidden', detail: 'Out of reach.' })],
  ['unexpected_reply', json(404, { message: 'Not Found' })],
];

/** `calls` lists the route and the kind of authorization of each request so far. */
async function setUp(options, { variable = '', keyed = TOKEN } = {}) {
  process.env.BLUEBEAM_BROKER_KEY = variable;
  later(() => delete process.env.BLUEBEAM_BROKER_KEY);
  const { url, requests } = await recordingServer(({ path }) => (path.includes('keyed') ? keyed : TOKEN));
  const calls = () =>
    requests.map(({ path, headers }) => `${path.split('/')[2]} ${headers.authorization.replace(/^AWS4.*/, 'signed')}`);
  return { client: new BrokerClient({ url, ...options }), calls };
}

test.each([
  ['the option', { key: KEY }, 'bbk_other', `keyed-tokens Bearer ${KEY}`],
  ['the variable, with a line break', {}, `${KEY}\r\n`, `keyed-tokens Bearer ${KEY}`],
  ['the option and credentials', { key: KEY, credentials: CREDENTIALS }, '', `keyed-tokens Bearer ${KEY}`],
  ['the variable and credentials', { credentials: CREDENTIALS }, KEY, 'tokens signed'],
  ['the variable and null', { key: null }, KEY, 'tokens signed'],
  ['an empty variable', {}, '', 'tokens signed'],
])('given %s, only a vend may use the key', async (_, options, variable, vend) => {
  const { client, calls } = await setUp(options, { variable });
  await client.getToken('ann');
  await client.createLink('ann');
  expect(calls()).toEqual([vend, 'links signed']);
});

test('a key needs no AWS region or credentials, until the client has to sign', async () => {
  const environment = jest.replaceProperty(process, 'env', {});
  const network = jest.spyOn(globalThis, 'fetch').mockResolvedValue(new Response(TOKEN.body));
  later(() => [environment.restore(), network.mockRestore()]);
  const client = new BrokerClient({ url: 'https://broker.example.com', key: KEY });
  expect((await client.getToken('ann')).access_token).toBe('t');
  await expect(client.status()).rejects.toMatchObject({ code: 'no_credentials' });
});

test.each(REFUSALS)(
  '%s is an error, unless the key is from the variable and the client manages',
  async (code, keyed) => {
    const given = await setUp({ key: KEY }, { keyed });
    await given.client.createLink('ann');
    await expect(given.client.getToken('ann')).rejects.toMatchObject({ code, status: keyed.status });

    const { client, calls } = await setUp({}, { variable: KEY, keyed });
    await expect(client.getToken('ann')).rejects.toThrow('The key came from BLUEBEAM_BROKER_KEY.');
    await client.createLink('ann');
    await client.getToken('ann');
    expect(calls().at(-1)).toBe('tokens signed');
  },
);

test.each(['', `${KEY}\nx`, `“${KEY}”`])('the malformed key %j is neither sent nor shown', async (key) => {
  const { client, calls } = await setUp({ key });
  const error = await client.getToken('ann').catch((thrown) => thrown);
  expect([error.code, calls()]).toEqual(['invalid_key', []]);
  expect(inspect([client, error], { depth: 9, showHidden: true })).not.toContain(KEY);
});
