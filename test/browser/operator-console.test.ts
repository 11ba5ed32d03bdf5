// `bluebeam-broker console`, on a stack with 1,000 connections, tried as a new user would.
import { readFileSync } from 'node:fs';
import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { NO_TROUBLE, OUTAGE } from '../../local/bluebeam/simulator';
import { DAYS, HOURS, startBroker } from '../support/broker';
import { newPage, picture, press } from '../support/browser';
import { startConsole } from '../support/cli';
import { seed } from '../support/seed';
import { secretOf } from '../support/world';

const HOSTILE = '<img src=x onerror=alert(1)>';

let broker, page, opened;

const button = (name) => page.getByRole('button', { name, exact: true });
const region = (name) => page.getByRole('region', { name });
const listed = (name) => region(name).locator('.list b').allTextContents();

async function search(label, text) {
  await page.getByLabel(label).fill(text);
  await page.keyboard.press('Enter');
  await page.getByText(/^(\w+ found|Page \d+)\.$/).waitFor();
  return listed('Find connections');
}

/** Opens a button's dialog and makes a choice in it, by keyboard. Returns the dialog's question. */
async function confirmed(name, choice) {
  await button(name).press('Enter');
  const question = await page.locator('dialog[open] #question').textContent();
  await press(page, page.getByRole('dialog').getByRole('button', { name: choice }));
  return question;
}

beforeEach(async () => {
  broker = await startBroker();
  await broker.connect('acme.17', { email: 'lee@example.com', link: { metadata: { team: 'north' } } });
  await broker.connect('zinc.4', { email: 'Lee@example.com' });
  await broker.connect('acme.23', { email: 'kim@example.com', link: { metadata: { team: 'south' } } });
  await broker.connect('acme.31', { email: 'sam@example.com' });
  broker.simulator.issuer.revoke('kim@example.com');
  await broker.advance(DAYS);
  await broker.advance(5 * HOURS);
  broker.simulator.trouble = () => ({ status: 429 });
  await broker.owner('acme.31');
  broker.simulator.trouble = NO_TROUBLE;
  await seed(broker, 996);
  [page, opened] = [await newPage(), await startConsole(broker)];
  await page.goto(opened.link);
  await page.getByText('Page 1.').waitFor();
});

test('an operator sees which connections are broken, since when, and why', async () => {
  expect(page.url()).toBe(`${opened.url}/`);
  await region('Needs attention')
    .getByRole('button', { name: /acme.23/ })
    .press('Enter');
  expect(await listed('Needs attention')).toEqual(['acme.23', 'acme.31']);
  await region('Details')
    .getByText(/^Since .* UTC: Bluebeam refused the grant/)
    .waitFor();
  expect(await region('Details').textContent()).toMatch(/kim@example.com.*full_user.*Last worked.*metadata.teamsouth/);
  await picture(page, 'console');

  await press(page, region('Details').getByRole('button', { name: 'Make a link' }));
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await button('Copy').click();
  await page.getByText('Copied the link.').waitFor();
  const link = await page.evaluate(() => navigator.clipboard.readText());
  const outcomeFor = async (email) => (await comeBack(await consentTo(link, email))).searchParams.get('outcome');
  expect([await outcomeFor('eve@example.com'), await outcomeFor('kim@example.com')]).toEqual([
    'wrong_user',
    'connected',
  ]);
});

test("an operator finds and deletes a departed user's connections, on a narrow screen", async () => {
  await page.setViewportSize({ width: 360, height: 720 });
  expect(await search('Email contains', 'LEE@')).toEqual(['acme.17', 'zinc.4']);
  await page.getByRole('button', { name: /^zinc.4/ }).press('Enter');
  await button('Delete').waitFor();
  await picture(page, 'narrow');
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
  expect(await confirmed('Delete', 'Cancel')).toContain('Lee@example.com');
  expect(await broker.owner('zinc.4')).toBe('Lee@example.com');
  await confirmed('Delete', 'Delete');
  await page.getByText('1 found.').waitFor();
  expect(await broker.owner('zinc.4')).toBe('connection_not_found');
});

test('the health panel says whether a problem is in the broker or in Bluebeam', async () => {
  const verdictIs = async (text) => (await page.reload(), region('Health').getByText(text).waitFor());
  await verdictIs('1 connection must reconnect: acme.23 (http_400). Send their users new links.');
  await verdictIs('1 connection failed to refresh: acme.31 (http_429).');
  await verdictIs('999 active · 1 must reconnect');
  for (const id of ['acme.23', 'acme.31']) await broker.client.deleteConnection(id);
  await verdictIs('found nothing wrong');
  await confirmed('Pause US', 'Pause');
  await verdictIs('Paused since');
  await confirmed('Resume US', 'Resume');
  expect((await broker.client.status()).regions.us.refreshing).toBe('normal');
  broker.simulator.trouble = OUTAGE;
  broker.clock.advance(61_000);
  await verdictIs('A test refresh in "us" got 503');
  broker.simulator.trouble = NO_TROUBLE;
  broker.account.secret.put(secretOf('wrong', 'simulated-us'));
  await verdictIs('refuses the client credentials for "us"');
  broker.gateway.callers.get('local').statements = [];
  await verdictIs("needs the stack's ManagePolicyArn");
  await page.evaluate(() => localStorage.clear());
  await verdictIs('Open the link that');
});

test("the console pages both ways, searches metadata, never renders users' text as HTML, and has no local controls", async () => {
  const first = await search('Id starts with', 'user1');
  for (const [name, number] of [
    ['Next', 2],
    ['Next', 3],
    ['Previous', 2],
    ['Previous', 1],
  ]) {
    await button(name).click();
    await page.getByText(`Page ${number}.`).waitFor();
    expect((await listed('Find connections'))[0] === first[0]).toBe(number === 1);
  }
  await broker.connect('user1x', {
    email: `${HOSTILE}@example.com`,
    link: { metadata: { [HOSTILE.slice(0, 4)]: HOSTILE } },
  });
  expect(await search('Metadata', `<img=${HOSTILE}`)).toEqual(['user1x']);
  await page.getByRole('button', { name: /^user1x/ }).click();
  await region('Details').getByText(HOSTILE, { exact: true }).waitFor();
  expect([await page.locator('img').count(), await button('Vend').count(), await button('A day').count()]).toEqual([
    0, 0, 0,
  ]);
});

test('an operator checks a connection, sees its failed consent, and still has it open after a reload', async () => {
  await broker.connect('acme.17', { email: 'eve@example.com' });
  await page.getByRole('button', { name: /^acme.17/ }).click();
  await region('Details').getByText('A consent failed: the user signed in with a different').waitFor();
  await page.reload();
  expect(page.url()).toBe(`${opened.url}/?connection=acme.17`);
  await button('Check now').waitFor();
  expect(await press(page, button('Check now'))).toContain('its grant works');
  expect(await press(page, button('Check now'))).toContain('less than 30 seconds old');
  broker.simulator.issuer.revoke('lee@example.com');
  broker.clock.advance(31_000);
  expect(await press(page, button('Check now'))).toContain('Bluebeam refused the grant');
  await region('Details').getByText('must reconnect', { exact: true }).waitFor();
});

test('when many are refused and the breaker is open, the console says so, and exports who needs attention', async () => {
  await broker.advance(2 * HOURS);
  for (let i = 100; i < 130; i++) {
    broker.simulator.issuer.revoke(`user${i}@example.com`);
    await broker.owner(`user${i}`);
  }
  broker.simulator.trouble = OUTAGE;
  for (const id of ['user1', 'user2', 'user3']) await broker.owner(id);
  await page.goto(`${opened.url}/?connection=acme.17`);
  await region('Health')
    .getByText(/^31 connections must reconnect.*Do not send new links yet/)
    .waitFor();
  await region('Details')
    .getByText(/^It gets no token now: the breaker is open/)
    .waitFor();
  await picture(page, 'incident');
  await page.setViewportSize({ width: 360, height: 900 });
  await picture(page, 'incident-phone');
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    region('Needs attention').getByRole('button', { name: 'Export all (CSV)' }).click(),
  ]);
  const lines = readFileSync(await download.path(), 'utf8')
    .trim()
    .split('\r\n');
  expect([lines.length, lines[1]]).toEqual([35, expect.stringMatching(/^"acme.23","kim@example.com","us",.*"south"$/)]);
});
