import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { OUTCOMES } from '../../shared/api/outcomes';
import { DAYS, HOURS, startBroker } from '../support/broker';

const ANN = 'ann@example.com';
const outcomeOf = async (consented) => (await comeBack(consented)).searchParams.get('outcome');
const open = (url) => fetch(url, { redirect: 'manual' });

test('a user consents once, and a service has their token a month later', async () => {
  const broker = await startBroker();
  expect(await broker.connect('ann')).toEqual({ outcome: 'connected', connection_id: 'ann', link: expect.any(String) });
  expect(await broker.owner('ann')).toBe(ANN);
  const refreshes = broker.countRefreshes();
  for (let day = 0; day < 30; day++) await broker.advance(DAYS);
  expect(refreshes.count).toBe(30);
  expect(await (await broker.client.fetch('ann', '/publicapi/v1/users/me')).json()).toMatchObject({ Email: ANN });
});

test('opening a link does not use it up, visits do not disturb each other, and one consent ends all of them', async () => {
  const broker = await startBroker();
  const first = await broker.consent('ann');
  const second = await consentTo(first.linkUrl, ANN);
  const cookie = `${first.cookie}; ${second.cookie}`;
  expect(await outcomeOf({ ...first, cookie: '' })).toBe('invalid_state');
  expect(await outcomeOf({ ...first, cookie: `${first.cookie.split('=')[0]}=${second.cookie.split('=')[1]}` })).toBe(
    'invalid_state',
  );
  expect(await outcomeOf({ ...first, cookie })).toBe('connected');
  expect(await outcomeOf({ ...first, cookie })).toBe('invalid_state');
  expect(await outcomeOf({ ...second, cookie })).toBe('link_expired');
  for (const url of [first.linkUrl, `${broker.url}/authorize?ticket=${'x'.repeat(43)}`, `${broker.url}/authorize`]) {
    expect((await open(url)).headers.get('location')).toContain('/result?outcome=link_expired');
  }
  expect(await broker.owner('ann')).toBe(ANN);
});

test("the browser returns to the app with the outcome, and the app's own parameters cannot forge it", async () => {
  const broker = await startBroker();
  const link = { return_url: 'http://localhost:3000/back?next=%2Fhome&outcome=connected&confirmation=x#top' };
  const landing = await comeBack(await broker.consent('a+b@c', { link, decision: 'deny' }));
  expect(landing.href).toBe(
    'http://localhost:3000/back?next=%2Fhome&outcome=access_denied&connection_id=a%2Bb%40c#top',
  );
});

test('with pkce, a code is of no use without the verifier of the browser that asked for it', async () => {
  const broker = await startBroker({ settings: { pkce: true } });
  const [victim, thief] = [await broker.consent('ann'), await broker.consent('eve')];
  const injected = new URL(thief.callbackUrl);
  injected.searchParams.set('code', new URL(victim.callbackUrl).searchParams.get('code'));
  expect(await outcomeOf({ ...thief, callbackUrl: injected.href })).toBe('provider_error');
  expect(await outcomeOf(victim)).toBe('connected');
});

test('each region has its own app, and one that the secret lacks is named', async () => {
  const broker = await startBroker();
  const app = (region) => ({
    client_id: `simulated-${region}`,
    client_secret: broker.simulator.issuer.clients.get(`simulated-${region}`),
  });
  broker.account.secret.put(JSON.stringify({ us: app('us'), uk: app('uk') }));
  await broker.connect('ann');
  await broker.connect('bob', { link: { region: 'uk' } });
  await broker.advance(2 * HOURS);
  expect((await broker.client.vend('ann')).client_id).toBe('simulated-us');
  expect((await broker.client.vend('bob')).client_id).toBe('simulated-uk');
  const { status, body } = await broker.call('POST', '/v1/links/cyd', { region: 'de' });
  expect([status, body.code, body.detail]).toEqual([500, 'broker_misconfigured', expect.stringContaining('"de"')]);
});

test('a secret with reserved characters authenticates both requests, and can be changed without downtime', async () => {
  const broker = await startBroker();
  const store = (client_secret) =>
    broker.account.secret.put(JSON.stringify({ us: { client_id: 'simulated-us', client_secret } }));
  store('a+b$c:%');
  broker.simulator.issuer.clients.set('simulated-us', 'a+b$c:%');
  await broker.connect('ann');
  for (const change of [
    () => {},
    () => store('next'),
    () => broker.simulator.issuer.clients.set('simulated-us', 'next'),
  ]) {
    change();
    await broker.advance(2 * HOURS);
    expect(await broker.owner('ann')).toBe(ANN);
    expect((await broker.connect('bob')).outcome).toBe('connected');
  }
});

test('the result page has a strict policy, sends no referrer, and echoes nothing', async () => {
  const broker = await startBroker();
  const hostile = '<script>alert(1)</script>\r\nX-Injected: 1';
  const pages = new Set();
  for (const outcome of [...OUTCOMES, hostile]) {
    const reply = await open(
      `${broker.url}/result?${new URLSearchParams({ outcome, connection_id: hostile, link: hostile })}`,
    );
    expect(reply.headers.get('content-security-policy')).toMatch(
      /^default-src 'none'; style-src 'sha256-[^']+'; .*frame-ancestors 'none'$/,
    );
    expect([reply.headers.get('referrer-policy'), reply.headers.get('cache-control')]).toEqual([
      'no-referrer',
      'no-store',
    ]);
    pages.add(await reply.text());
  }
  // A browser without the link is told of no success, so `connected` and `pending_confirmation` get the default page.
  expect(pages.size).toBe(OUTCOMES.length - 1);

  const visit = await broker.consent('ann');
  const landing = await comeBack({
    ...visit,
    callbackUrl: `${visit.callbackUrl}&${new URLSearchParams({ error: hostile, error_description: hostile })}`,
  });
  expect(landing.search).toMatch(/^\?outcome=provider_error&connection_id=ann&link=\w{12}$/);
  expect([...pages, ...broker.output].join()).not.toMatch(/alert|Injected/);
});

test('a known error reaches the log and the page, and the page advises retrying only if that can help', async () => {
  const broker = await startBroker();
  const landWith = async (error) => {
    const visit = await broker.consent('ann');
    const landing = await comeBack({
      ...visit,
      callbackUrl: `${visit.callbackUrl}&error=${error}&error_description=Free`,
    });
    expect(broker.logged().at(-1)).toMatchObject({ action: 'callback', result: 'provider_error', reason: error });
    expect(landing.searchParams.get('outcome_reason')).toBe(error);
    return (await fetch(landing)).text();
  };
  expect(await landWith('invalid_scope')).toMatch(/trying again will not help.*invalid_scope/);
  expect(await landWith('temporarily_unavailable')).toContain('Wait a few minutes, and then open your link again');
  expect(broker.output.join()).not.toContain('Free');
});

test('a browser that comes back after its cookie has expired is still sent to the app, with the outcome', async () => {
  const broker = await startBroker();
  const visit = await broker.consent('ann', { link: { return_url: 'http://localhost/back' } });
  await broker.advance(21 * 60);
  expect((await comeBack({ ...visit, cookie: '' })).href).toBe(
    'http://localhost/back?outcome=invalid_state&connection_id=ann',
  );
});

test('the result page names the account only to the cookies of the consent, and never to a URL', async () => {
  const broker = await startBroker();
  const visit = await broker.consent('ann', { email: '<b>@example.com', link: { region: 'uk' } });
  const stranger = await consentTo(visit.linkUrl, 'eve@example.com');
  const landing = await comeBack(visit);
  const pageFor = async (cookie) => (await fetch(landing, { headers: { cookie } })).text();
  expect(await pageFor(visit.cookie)).toMatch(/Bluebeam is connected.*&#60;b&#62;@example.com.*United Kingdom/s);
  for (const cookie of ['', stranger.cookie]) {
    expect(await pageFor(cookie)).not.toMatch(/is connected|example\.com|United Kingdom/);
  }
});

test('a link that is cut short, changed or forgotten by the browser is not said to have expired', async () => {
  const broker = await startBroker();
  const { url } = await broker.client.createLink('ann');
  const titles = [];
  for (const broken of [url.slice(0, -5), `${url.slice(0, -5)}xxxxx`, `${broker.url}/authorize?again=0123456789ab`]) {
    titles.push(/<title>(.*)<\/title>/.exec(await (await fetch(broken)).text())[1]);
  }
  expect(titles).toEqual([
    'This link is incomplete',
    'This link is not recognized',
    'This sign-in could not be finished',
  ]);
});

test('with the table down, the callback sends a user back to their app, but to no URL that is not allowed', async () => {
  const broker = await startBroker();
  const visit = await broker.consent('ann', { link: { return_url: 'http://localhost/back?a=%2F' } });
  broker.aws = () => ({ status: 400 });
  expect((await comeBack(visit)).href).toBe('http://localhost/back?a=%2F&outcome=broker_error&connection_id=ann');
  expect(broker.logged().at(-1)).toMatchObject({ action: 'callback', result: 'broker_error' });
  const elsewhere = Buffer.from('https://elsewhere.example/').toString('base64url');
  const cookie = visit.cookie.replace(/(fallback-\w+=)[^;]+/, `$1${elsewhere}`);
  expect((await comeBack({ ...visit, cookie })).href).toBe(`${broker.url}/result?outcome=broker_error`);
  broker.aws = (_, run) => run();
  expect(await outcomeOf(visit)).toBe('connected');
});
