import { sha256 } from '../../../shared/digest';
import { HOUR, MINUTE, SECOND } from '../../../shared/time';
import { HONEST, NO_SOCKET } from '../../support/troubles';
import { World } from '../../support/world';

const ANN = 'ann@example.com';

let world;
let first;

beforeEach(async () => {
  world = new World();
  await world.connect('ann');
  first = await world.vend('ann');
});

const rejecting = ({ access_token }) => ({ rejected_token_sha256: sha256(access_token) });

test('serves a token that runs low, and has the queue refresh it', async () => {
  await world.time.pass(51 * MINUTE);
  expect((await world.vend('ann')).access_token).toBe(first.access_token);
  await world.time.pass(SECOND);
  expect((await world.vend('ann')).expires_in).toBe(3599);
  expect(world.refreshes()).toHaveLength(1);
});

test('refreshes a token with under five minutes left', async () => {
  await world.time.pass(56 * MINUTE);
  expect((await world.vend('ann')).expires_in).toBe(3600);
});

test.each([
  ['Bluebeam is down', () => world.network.takeDown('bluebeam', 2 * HOUR), 'provider_unavailable'],
  ['the grant was revoked', () => world.issuer.revoke(ANN), 'reauthorization_required'],
  ['the secret was emptied', () => (world.secret.current = ''), 'broker_misconfigured'],
])('takes the default validity as a wish and an explicit one as a requirement when %s', async (_, breakIt, code) => {
  breakIt();
  await world.time.pass(57 * MINUTE);
  expect((await world.vend('ann')).access_token).toBe(first.access_token);
  expect((await world.vend('ann', { min_validity_seconds: 60 })).access_token).toBe(first.access_token);
  expect((await world.vend('ann', { min_validity_seconds: 300 })).code).toBe(code);
  await world.time.pass(3 * MINUTE);
  expect((await world.vend('ann')).code).toBe(code);
});

test('serves the old token at once while another process refreshes', async () => {
  await world.time.pass(57 * MINUTE);
  world.network.once('bluebeam.post', { kind: 'delay', ms: 8 * SECOND });
  void world.startVend('ann');
  await world.time.pass(SECOND);
  const askedAt = world.time.now;
  expect((await world.vend('ann')).access_token).toBe(first.access_token);
  expect(world.time.now).toBe(askedAt);
});

test('polls ever more slowly while it waits for another process', async () => {
  await world.time.pass(2 * HOUR);
  world.network.once('bluebeam.post', { kind: 'delay', ms: 8 * SECOND });
  void world.startVend('ann');
  await world.time.pass(1);
  world.network.calls.length = 0;
  expect(world.ownerOf(await world.vend('ann'))).toBe(ANN);
  expect(world.network.calls.filter((call) => call === 'table.get').length).toBeLessThanOrEqual(15);
});

test('makes one refresh of fifty reports of a rejected token, and never returns it', async () => {
  await world.time.pass(MINUTE);
  const reports = Array.from({ length: 50 }, () => world.startVend('ann', rejecting(first)));
  const tokens = new Set((await world.time.until(Promise.all(reports))).map(({ access_token }) => access_token));
  expect([...tokens]).toEqual([(await world.vend('ann')).access_token]);
  expect(tokens.has(first.access_token)).toBe(false);
  expect(world.refreshes()).toHaveLength(1);
});

test('does not fall back on a rejected token, whatever the case of its digest', async () => {
  await world.time.pass(MINUTE);
  world.network.takeDown('bluebeam', HOUR);
  const rejected_token_sha256 = sha256(first.access_token).toUpperCase();
  expect((await world.vend('ann', { rejected_token_sha256 })).code).toBe('provider_unavailable');
});

test('never refreshes a token under 30 s old', async () => {
  await world.time.pass(10 * SECOND);
  expect(await world.vend('ann', rejecting(first))).toMatchObject({ code: 'refresh_too_soon', retryAfterSeconds: 20 });
  expect(world.refreshes()).toEqual([]);
});

test('does not loop when Bluebeam issues shorter tokens than a caller wants', async () => {
  await world.time.pass(2 * HOUR);
  world.bluebeam = (honest) => ({ status: 200, body: { ...honest().body, expires_in: 120 } });
  for (let i = 0; i < 5; i++) expect((await world.vend('ann', { min_validity_seconds: 3300 })).expires_in).toBe(120);
  await world.time.pass(SECOND);
  expect(world.refreshes()).toHaveLength(1);
});

test('checks asked-for scopes against what Bluebeam granted', async () => {
  expect(world.ownerOf(await world.vend('ann', { scopes: ['full_user'] }))).toBe(ANN);
  const refused = await world.vend('ann', { scopes: ['full_user', 'jobs'] });
  expect(refused).toMatchObject({ code: 'insufficient_scope', message: expect.stringContaining('lacks jobs') });
});

test("returns the API URL and the app of the connection's own region", async () => {
  world.issuer.clients.set('uk-app', 'other');
  world.secret.current = JSON.stringify({ uk: { client_id: 'uk-app', client_secret: 'other' } });
  await world.connect('bob', { link: { region: 'uk' } });
  expect(await world.vend('bob')).toMatchObject({
    api_base_url: 'https://api.bluebeamstudio.co.uk',
    client_id: 'uk-app',
  });
  expect(first).toMatchObject({ api_base_url: 'https://api.bluebeam.com', client_id: 'app' });
});

describe('on a starved instance, while another refreshes', () => {
  test.each([
    ['its read times out', 'table.get', { kind: 'delay', ms: 5 * SECOND }],
    ['its call to KMS times out', 'kms.unwrap', { kind: 'delay', ms: 5 * SECOND }],
    ['it is left too little time to refresh', 'secret.read', { kind: 'freeze', ms: 18 * SECOND }],
  ])('a vend still gets the token when %s', async (_, call, fault) => {
    await world.time.pass(2 * HOUR);
    world.network.once(call, fault);
    const starved = world.startVend('ann');
    world.time.after(SECOND, () => world.startVend('ann'));
    expect(world.ownerOf(await world.time.until(starved))).toBe(ANN);
    expect(world.refreshes()).toHaveLength(1);
  });
});

test('does not ask again a table that fails at once, and gives up on a stalled one before the gateway does', async () => {
  const timed = async (ms) => {
    const startedAt = world.time.now;
    world.network.interfere = () => ({ kind: 'error', ms });
    expect((await world.vend('ann')).message).toBe('table.get failed');
    return world.time.now - startedAt;
  };
  expect([await timed(100), await timed(4 * SECOND)]).toEqual([100, 28 * SECOND]);
});

describe('when no connection to Bluebeam can be made', () => {
  let secondsOfTries;

  beforeEach(async () => {
    await world.time.pass(2 * HOUR);
    const startedAt = world.time.now;
    secondsOfTries = () => world.refreshes().map(({ at }) => (at - startedAt) / SECOND);
    world.bluebeam = NO_SOCKET;
  });

  test('a vend tries again after about a second', async () => {
    world.time.after(500, () => (world.bluebeam = HONEST));
    expect(world.ownerOf(await world.vend('ann'))).toBe(ANN);
    expect(secondsOfTries()).toEqual([0, expect.closeTo(1.4, 0)]);
  });

  test('a vend gives up after four tries, and the pauses then double up to a minute', async () => {
    const pauses = [];
    for (let vends = 0; vends < 6; vends++) {
      const { retryAfterSeconds } = await world.vend('ann');
      pauses.push(retryAfterSeconds);
      await world.time.pass(retryAfterSeconds * SECOND);
    }
    expect([pauses, secondsOfTries().length]).toEqual([[8, 16, 32, 60, 60, 60], 9]);
  });
});
