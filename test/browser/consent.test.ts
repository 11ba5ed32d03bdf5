import { Issuer } from '../../local/bluebeam/issuer';
import { Simulator } from '../../local/bluebeam/simulator';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { allow, newPage, picture } from '../support/browser';
import { freePort, recordingServer, until } from '../support/cleanup';

const ANN = 'ann@example.com';
const CONNECTED = 'Bluebeam is connected';

const deny = (page) => page.getByRole('button', { name: 'Deny' }).click();
const tryAgain = (page) => page.getByRole('link', { name: 'Try again' }).click();

/** Waits for a result page, checks its heading, its style and its width on a phone, and gives all that it says. */
async function shows(page, title, pictureName?) {
  await page.locator('main > h1').waitFor();
  expect([await page.getByRole('heading').textContent(), await page.title()]).toEqual([title, title]);
  expect(await page.locator('body').evaluate((body) => getComputedStyle(body).display)).toBe('grid');
  if (pictureName) {
    await page.setViewportSize({ width: 360, height: 640 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    await picture(page, `${pictureName}-phone`);
    await page.setViewportSize({ width: 1120, height: 760 });
    await picture(page, `${pictureName}-desktop`);
  }
  return page.innerText('main');
}

/** Opens a URL in a new tab of the page's browser. */
async function newTab(page, url) {
  const tab = await page.context().newPage();
  await tab.goto(url);
  return tab;
}

test("a visit's cookie survives the trip to another site, is kept from scripts, and binds the visit to its browser", async () => {
  const port = await freePort();
  const simulator = new Simulator(
    new Issuer(new Map([['app', 'secret']]), new Map(), Date.now),
    `http://127.0.0.1:${port}/callback`,
  );
  const bluebeam = await recordingServer((request) => simulator.handle(request) ?? { status: 404 });
  const url = bluebeam.url.replace('127.0.0.1', 'localhost');
  const broker = await startBroker({ port, provider: { url, client: { id: 'app', secret: 'secret' } } });
  const [page, stranger] = [await newPage(), await newPage()];

  await page.goto((await broker.client.createLink('ann')).url);
  await picture(page, 'consent');
  expect(await page.context().cookies(broker.url)).toMatchObject(Array(3).fill({ httpOnly: true, sameSite: 'Lax' }));
  expect(bluebeam.requests[0].headers).not.toHaveProperty('referer');

  await stranger.goto(page.url());
  await allow(stranger, 'eve@example.com');
  await shows(stranger, 'This sign-in could not be finished');
  expect(await stranger.getByRole('link').count()).toBe(0);
  await allow(page, 'ann@example.com');
  expect(await shows(page, CONNECTED)).toContain(ANN);
  expect((await broker.client.getConnection('ann')).user.email).toBe('ann@example.com');
});

test('a user who fails can try again without the ticket in any URL, and later learns that they are connected', async () => {
  const settings = { appName: 'Plans <b>& Co</b>', supportUrl: 'https://help.example.com/?a="b"&c' };
  const broker = await startBroker({ settings });
  const page = await newPage();
  const { url } = await broker.client.createLink('ann', { expected_email: 'ann@example.com' });
  await page.goto(url);
  const visited = [];
  page.on('request', (request) => visited.push(request.url()));

  await deny(page);
  expect(await shows(page, 'Access was not granted', 'denied')).toMatch(/Plans <b>& Co<\/b>.*United States.*Alt\+C/s);
  expect(await page.getByRole('link', { name: 'Get help' }).getAttribute('href')).toBe(settings.supportUrl);
  await tryAgain(page);
  await allow(page, 'eve@example.com');
  await shows(page, 'That is a different Bluebeam account', 'wrong-user');
  await tryAgain(page);
  await allow(page, ANN);
  expect(await shows(page, CONNECTED, 'connected')).toMatch(/ann@example\.com.*United States.*Alt\+C/s);
  expect([await broker.owner('ann'), await page.getByText('Try again').count()]).toEqual([ANN, 0]);
  expect(visited.filter((each) => each.includes(new URL(url).searchParams.get('ticket')))).toEqual([]);
});

test.each([
  ['another id', 'bob'],
  ['the same id', 'ann'],
])('after Deny, Back and Allow, "Try again" leads to its own link and not to one for %s', async (_, id) => {
  const broker = await startBroker();
  const page = await newPage();
  await page.goto((await broker.client.createLink('ann', { region: 'uk' })).url);
  const second = await newTab(page, (await broker.client.createLink(id)).url);
  await deny(page);
  await shows(page, 'Access was not granted');
  await page.goBack();
  await allow(page, ANN);
  await shows(page, 'This sign-in could not be finished', 'not-finished');
  await tryAgain(page);
  await allow(page, ANN);
  expect(await shows(page, CONNECTED)).toContain('United Kingdom');
  expect((await broker.client.listConnections()).connections).toMatchObject([{ id: 'ann', region: 'uk' }]);

  await deny(second);
  const text = await shows(second, 'Access was not granted', `denied-for-${id}`);
  expect(/still connected as\s+ann@/.test(text)).toBe(id === 'ann');
});

test('a connected user is told so after a double tap, after Back and Allow, in a second tab and by the used link', async () => {
  const broker = await startBroker();
  const page = await newPage();
  const { url } = await broker.client.createLink('ann');
  await page.goto(url);
  const second = await newTab(page, url);

  // Bluebeam holds the first tap's exchange until the second tap has reached the callback.
  let taps = 0;
  page.on('request', (request) => (taps += Number(request.url().includes('/callback'))));
  await page.getByLabel('Sign in as').fill(ANN);
  let isExchanging = false;
  const cue = await recordingServer(() => until(() => isExchanging).then(() => ({ status: 204 })));
  broker.simulator.trouble = async (_, honest) => {
    isExchanging = true;
    const visitReads = () => broker.awsCalls.filter(({ body }) => body.includes('"visit#')).length;
    const before = visitReads();
    await until(() => visitReads() > before + 1);
    return honest();
  };
  await page.evaluate((cueUrl) => {
    const button = document.querySelector('button');
    void fetch(cueUrl, { mode: 'no-cors' }).then(() => button.click());
    button.click();
  }, cue.url);
  expect([await shows(page, CONNECTED), taps]).toEqual([expect.stringContaining(ANN), 2]);

  await page.goBack();
  for (const tab of [page, second]) {
    await allow(tab, ANN);
    expect(await shows(tab, CONNECTED)).toContain(ANN);
  }
  await page.goto(url);
  expect(await shows(page, CONNECTED)).toContain(ANN);
});

test('the success page follows its connection, and no other browser sees the account', async () => {
  const broker = await startBroker();
  const [page, stranger] = [await newPage(), await newPage()];
  const { url } = await broker.client.createLink('ann');
  await page.goto(url);
  await allow(page, ANN);
  await shows(page, CONNECTED);
  await stranger.goto(page.url());
  expect(await shows(stranger, 'This browser cannot show your connection', 'other-browser')).not.toContain('@');
  await stranger.goto(url);
  expect(await shows(stranger, 'This link has been used', 'used')).not.toContain('@');

  broker.simulator.issuer.revoke(ANN);
  await broker.advance(2 * HOURS);
  await broker.owner('ann');
  for (const tab of [page, stranger]) await tab.reload();
  expect(await shows(page, 'You need to connect again', 'must-reconnect')).toContain(ANN);
  expect(await shows(stranger, 'You need to connect again')).not.toContain('@');
  await broker.connect('ann', { email: 'bob@example.com', link: { allow_user_change: true } });
  await page.reload();
  expect(await shows(page, 'This link has been used', 'replaced')).not.toContain('@');
  await broker.client.deleteConnection('ann');
  await page.reload();
  await shows(page, 'This connection was removed', 'deleted');
});

test('"Try again" works for as long as its link, and the page gives the right reason for a link that does not', async () => {
  const broker = await startBroker();
  await broker.connect('ann');
  const page = await newPage();
  const { url } = await broker.client.createLink('ann', { expires_in: DAYS });
  await page.goto(url.slice(0, -5));
  await shows(page, 'This link is incomplete', 'incomplete');
  await page.goto(url);
  await deny(page);
  await shows(page, 'Access was not granted');
  // The browser's own clock does not skip.
  for (const { expires } of await page.context().cookies()) expect(expires).toBeGreaterThan(Date.now() / 1000 + DAYS);
  await broker.advance(2 * HOURS);
  await tryAgain(page);
  await deny(page);
  await shows(page, 'Access was not granted');
  await broker.advance(DAYS);
  await tryAgain(page);
  await page.waitForURL(/link_expired/);
  await shows(page, 'This link has expired', 'expired');
  const { history } = await broker.client.getConnection('ann');
  expect(history.at(-1)).toMatchObject({ event: 'consent_failed', code: 'link_expired' });
});

test('a user can go on after the table was down at the link, at the callback and at the result page', async () => {
  const broker = await startBroker();
  const [down, up] = [() => ({ status: 400 }), (_, run) => run()];
  const page = await newPage();
  const { url } = await broker.client.createLink('ann');
  broker.aws = down;
  await page.goto(url);
  broker.aws = up;
  await tryAgain(page);
  await page.getByLabel('Sign in as').waitFor();
  broker.aws = down;
  await allow(page, ANN);
  await shows(page, 'Something went wrong on our side', 'broker-error');
  broker.aws = up;
  await tryAgain(page);
  await page.getByLabel('Sign in as').waitFor();
  broker.aws = (call, run) => (call.caller === 'authorize' ? down() : run());
  await allow(page, ANN);
  await shows(page, 'Your connection cannot be checked right now', 'unreadable');
  broker.aws = up;
  await page.getByRole('link', { name: 'Check again' }).click();
  await page.getByRole('heading', { name: CONNECTED }).waitFor();
  expect(await broker.owner('ann')).toBe(ANN);
});

test('a user who came from an app gets back to it although the table is down at the callback', async () => {
  const broker = await startBroker();
  const app = await recordingServer(() => ({ status: 200, body: 'The app' }));
  const page = await newPage();
  await page.goto((await broker.client.createLink('ann', { return_url: `${app.url}/back` })).url);
  broker.aws = () => ({ status: 400 });
  await allow(page, ANN);
  await page.waitForURL(`${app.url}/back?outcome=broker_error&connection_id=ann`);
  expect(await page.textContent('body')).toBe('The app');
});

test('a user who is sent to another region is told so, and the history shows the move', async () => {
  const broker = await startBroker();
  await broker.connect('ann');
  const page = await newPage();
  await page.goto((await broker.client.createLink('ann', { region: 'de' })).url);
  await allow(page, ANN);
  expect(await shows(page, CONNECTED)).toMatch(/Germany.*Alt\+C/s);
  const { history } = await broker.client.getConnection('ann');
  expect(history.at(-1)).toMatchObject({ code: 'region_changed', regions: { from: 'us', to: 'de' } });
});

test('a grant that had to be parked is not shown as connected until it is stored', async () => {
  const broker = await startBroker();
  const page = await newPage();
  await page.goto((await broker.client.createLink('ann')).url);
  broker.aws = ({ operation, body }, run) =>
    operation === 'PutItem' && body.includes('"link#') ? { status: 400 } : run();
  await allow(page, ANN);
  await shows(page, 'Your sign-in is being saved', 'saving');
  broker.aws = (_, run) => run();
  await broker.advance(10 * MINUTES);
  await page.reload();
  expect(await shows(page, CONNECTED)).toContain(ANN);
});
