// The routes with which users test their own flows on the local stack.
import { HOURS, MINUTES, startBroker } from '../support/broker';
import { recordingServer } from '../support/cleanup';

async function start(options?) {
  const broker = await startBroker(options);
  return { broker, control: (route, body) => broker.call('POST', `/_local/${route}`, body, { credentials: null }) };
}

test("users connects the caller's ids, and says so only if it did", async () => {
  const { broker, control } = await start();
  await broker.connect('acme.1', { email: 'earlier@example.com' });
  const ids = ['acme.1', 'ann+1@acme.example'];
  expect((await control('users', { ids })).body).toEqual({ ids });
  expect([await broker.owner(ids[0]), await broker.owner(ids[1])]).toEqual(['acme.1@example.com', ids[1]]);
  expect((await control('users', { count: 1 })).body).toEqual({ ids: ['sample.1'] });

  for (const body of [{}, { ids: [] }, { ids: 'bob' }, { ids: ['bob', 'auth0|1'] }, { ids: ['bob'], count: 1 }, '{']) {
    expect([body, (await control('users', body)).status]).toEqual([body, 400]);
  }
  await control('bluebeam', { trouble: 'fail' });
  expect(await control('users', { ids: ['bob'] })).toMatchObject({
    status: 409,
    body: { message: expect.stringContaining('bob ended in provider_error') },
  });
  expect(await broker.owner('bob')).toBe('connection_not_found');
});

test('consent takes a link to each ending, and returns where the browser would go', async () => {
  const { broker, control } = await start();
  const { url } = await broker.client.createLink('ann', { expected_email: 'ann@example.com' });
  const outcomes = [];
  for (const answer of [{ decision: 'deny' }, {}, { email: 'ann@example.com' }, { email: 'ann@example.com' }]) {
    outcomes.push((await control('consent', { url, ...answer })).body.outcome);
  }
  expect(outcomes).toEqual(['access_denied', 'wrong_user', 'connected', 'link_expired']);

  const app = await recordingServer(() => ({ status: 200 }));
  const link = await broker.client.createLink('bob', { return_url: `${app.url}/back`, require_confirmation: true });
  const landing = new URL((await control('consent', { url: link.url })).body.location);
  expect(landing.href).toContain(`${app.url}/back?outcome=pending_confirmation`);
  await broker.call('POST', '/v1/confirmations/bob', { confirmation: landing.searchParams.get('confirmation') });
  expect(await broker.owner('bob')).toBe('user@example.com');

  for (const body of [{}, { url: `${app.url}/authorize?ticket=x` }, { url, email: '' }, { url, decision: 'no' }]) {
    expect([body, (await control('consent', body)).status]).toEqual([body, 400]);
  }
  expect(app.requests).toEqual([]);
});

test('while Bluebeam responds with 429, a vend says when to try again, and no grant is lost', async () => {
  const { broker, control } = await start();
  await broker.connect('ann');
  await broker.advance(2 * HOURS);
  await control('bluebeam', { trouble: 'throttle' });
  const { status, body, headers } = await broker.call('POST', '/v1/tokens/ann');
  expect([status, body.code]).toEqual([503, 'provider_unavailable']);
  expect(Number(headers['retry-after'])).toBeGreaterThan(0);
  expect((await broker.client.getConnection('ann')).last_error.code).toBe('rate_limited');
  await control('bluebeam', { trouble: 'none' });
  await broker.advance(2 * MINUTES);
  expect(await broker.owner('ann')).toBe('ann@example.com');
});
