// `bluebeam-broker console` while the broker changes, fails or is slow behind the page.
import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { LOSE_RESPONSES, NO_TROUBLE, OUTAGE } from '../../local/bluebeam/simulator';
import { HOURS, MINUTES, startBroker } from '../support/broker';
import { newPage, picture } from '../support/browser';
import { startConsole } from '../support/cli';
import { seed } from '../support/seed';

let broker, page, opened;

const region = (name) => page.getByRole('region', { name });
const button = (name, within = page) => within.getByRole('button', { name, exact: true });
const row = (id) => region('Find connections').getByRole('button', { name: new RegExp(`^${id} `) });
const question = () => page.locator('dialog[open] #question').textContent();
const message = () => page.getByRole('status').filter({ hasNotText: 'Working…' }).textContent();

async function answer(choice) {
  await button(choice, page.getByRole('dialog')).click();
  return message();
}

async function choose(id) {
  await row(id).click();
  await region('Details').getByRole('heading', { name: 'History' }).waitFor();
}

async function search(label, text) {
  await page.getByLabel(label).fill(text);
  await page.keyboard.press('Enter');
}

/** Has the page poll, as it does every 15 seconds, until it shows `wanted`. */
async function pollUntil(wanted) {
  for (const giveUpAt = Date.now() + 60_000; !(await wanted.isVisible()); await page.waitForTimeout(100)) {
    if (Date.now() > giveUpAt) throw new Error(`The page never showed ${wanted}`);
    await page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
  }
}

/** Holds back the page's next call to this URL. Resolves to that call once it has been made. */
function hold(url) {
  return new Promise((resolve) => page.route(url, resolve, { times: 1 }));
}

async function exported(list) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    button('Export all (CSV)', region(list)).click(),
  ]);
  return parse(readFileSync(await download.path()), { bom: true, columns: true });
}

async function refuse(ids) {
  for (const id of ids) broker.simulator.issuer.revoke(`${id}@example.com`);
  for (const id of ids) await broker.owner(id);
}

beforeEach(async () => {
  broker = await startBroker({ settings: { graceSeconds: 0 } });
  await broker.connect('ann');
  await seed(broker, 30);
  await broker.advance(2 * HOURS);
  [page, opened] = [await newPage(), await startConsole(broker)];
  await page.goto(opened.link);
  await page.getByText('Page 1.').waitFor();
});

test('a wave of refusals outlasts an outage, and each list exports all its rows with their reasons', async () => {
  await refuse(Array.from({ length: 12 }, (_, i) => `user${i}`));
  broker.simulator.trouble = OUTAGE;
  await broker.owner('ann');
  await broker.advance(6 * MINUTES);
  await pollUntil(region('Health').getByText(/12 connections must reconnect.*Do not send new links yet/));
  const attention = await exported('Needs attention');
  expect([attention.length, attention[0].status, attention.at(-1)]).toEqual([
    13,
    'must reconnect',
    expect.objectContaining({ id: 'ann', status: 'failing', reason: expect.stringContaining('http_503') }),
  ]);
  await search('Id starts with', 'user');
  await row('ann').waitFor({ state: 'detached' });
  await page.getByLabel('Id starts with').fill('typed but not searched');
  expect(await exported('Find connections')).toHaveLength(30);

  await choose('user0');
  expect([await page.locator('meter').count(), await page.getByText('Next refresh').count()]).toEqual([0, 0]);
});

test('a pause hides no open breaker, ends without closing it, and the page says when the fault may be over', async () => {
  broker.simulator.trouble = LOSE_RESPONSES;
  for (const id of ['user0', 'user1', 'user2']) await broker.owner(id);
  await broker.client.pause('us');
  await pollUntil(region('Health').getByText(/Paused since.*first grant expires at.*breaker of "us" is open/));
  await picture(page, 'paused');
  await page.setViewportSize({ width: 360, height: 900 });
  await picture(page, 'paused-phone');
  await button('Lift the US pause').click();
  await answer('Resume');
  expect((await broker.client.status()).regions.us.refreshing).toBe('guarded');

  broker.simulator.trouble = NO_TROUBLE;
  await broker.advance(11 * HOURS);
  await pollUntil(region('Health').getByText(/were getting lost at .* the fault may be over.*connect a test account/));
});

test('resuming warns if the tokens may be in use elsewhere', async () => {
  await broker.client.pause('us');
  await pollUntil(button('Resume US'));
  await page.route('**/v1/status', async (route) => {
    const json = await (await route.fetch()).json();
    Object.assign(json.regions.us, { is_restored: true, exported_at: json.now });
    await route.fulfill({ json });
  });
  await button('Resume US').click();
  expect(await question()).toMatch(/restored copy.*revokes them all.*were exported/);
  await answer('Cancel');
  expect((await broker.client.status()).regions.us.refreshing).toBe('paused');
});

test('a check asks first while responses are being lost, claims only what it did, and holds up no pause', async () => {
  await choose('ann');
  await broker.owner('ann');
  await button('Check now').click();
  expect(await message()).toContain('was not checked again');

  broker.clock.advance(60_000);
  broker.simulator.trouble = LOSE_RESPONSES;
  await broker.owner('user0');
  broker.simulator.trouble = NO_TROUBLE;
  await button('Check now').click();
  expect(await question()).toContain('may have to reconnect');
  const before = (await broker.client.getConnection('ann')).refreshed_at;
  await answer('Cancel');
  expect((await broker.client.getConnection('ann')).refreshed_at).toBe(before);

  const hanging = hold('**/v1/checks/ann');
  await button('Check now').click();
  await button('Check', page.getByRole('dialog')).click();
  const call = await hanging;
  await button('Pause US').click();
  expect(await answer('Pause')).toBe('US is paused.');
  await call.fulfill({ status: 502, json: { code: 'timeout', detail: 'The broker did not respond.' } });
  await page.getByText(/no result yet.*Bluebeam is slow/).waitFor();
});

test('rows and details agree, and nothing stays green while the broker is down', async () => {
  await refuse(['ann']);
  await search('Email contains', 'Ann Lee <ANN@example.com>');
  await row('ann').getByText('must reconnect').waitFor();
  await broker.connect('ann');
  await choose('ann');
  expect(await page.locator('#detail .badge, #connections .badge').allTextContents()).toEqual(['active', 'active']);
  await broker.client.deleteConnection('ann');
  await pollUntil(page.getByText('None found.'));

  await search('Email contains', 'user1@');
  await choose('user1');
  const { statements } = broker.gateway.callers.get('local');
  broker.gateway.callers.get('local').statements = [];
  await pollUntil(region('Health').getByText('ManagePolicyArn'));
  await region('Details').getByText('ManagePolicyArn').waitFor();
  await picture(page, 'down');
  expect(await page.locator('.good').count()).toBe(0);
  broker.gateway.callers.get('local').statements = statements;
  await pollUntil(row('user1').getByText('active'));
});

test('a slow or failed read leaves nothing of the earlier one to act on', async () => {
  await choose('ann');
  const slow = hold('**/v1/connections/user0');
  await row('user0').click();
  const call = await slow;
  expect(await region('Details').getByRole('button').count()).toBe(0);
  await choose('user1');
  await Promise.all([page.waitForResponse('**/v1/connections/user0'), call.continue()]);
  await region('Details').getByText('user1@example.com').waitFor();

  await button('Next').waitFor();
  await search('Id starts with', 'not an id');
  await page.getByText('The search did not finish').waitFor();
  expect(await region('Find connections').getByRole('button').allTextContents()).toEqual(['Search']);
});

test('a delete removes only the person that its dialog names', async () => {
  const takeOver = (email) => broker.connect('ann', { email, link: { allow_user_change: true } });
  await choose('ann');
  await takeOver('bob@example.com');
  await button('Delete').click();
  expect(await question()).toContain('bob@example.com');
  await takeOver('eve@example.com');
  expect(await answer('Delete')).toContain('was not deleted');
  expect(await broker.owner('ann')).toBe('eve@example.com');
});

test("a link stays until it is used, an id that exists gets a warning, and a connection's URL opens in a new tab", async () => {
  await search('Id for a new user', 'ann');
  expect(await question()).toContain('already the connection of ann@example.com');
  await answer('Make a link');
  const link = await page.locator('.link code').textContent();
  await choose('user0');
  await choose('ann');
  await choose('ann');
  expect(await page.locator('.link code').textContent()).toBe(link);
  await comeBack(await consentTo(link, 'ann@example.com'));
  await pollUntil(region('Details').getByText('The user consented').nth(1));
  expect(await page.locator('.link').count()).toBe(0);

  const tab = await page.context().newPage();
  await tab.goto(page.url());
  await tab.getByRole('region', { name: 'Details' }).getByText('ann@example.com').waitFor();
});

test('an open console writes nothing, and does not count the active connections', async () => {
  await broker.advance(0);
  broker.awsCalls.length = 0;
  for (let i = 0; i < 3; i++) {
    const listed = page.waitForResponse(/connections\?limit=25/);
    await page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
    await listed;
  }
  const isCostly = ({ operation, body }) =>
    /Put|Send|Delete|Generate|Decrypt/.test(operation) || /COUNT.*"active"|"active".*COUNT/.test(body);
  expect(broker.awsCalls.filter(({ caller }) => caller === 'manage').length).toBeGreaterThan(0);
  expect(broker.awsCalls.filter(isCostly)).toEqual([]);
});
