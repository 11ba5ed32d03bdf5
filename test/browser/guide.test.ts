import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { HOURS, startBroker } from '../support/broker';
import { allow, newPage, picture } from '../support/browser';
import { later, until } from '../support/cleanup';

const APP = 'examples/web-app.mjs';
const ANN = 'ann@example.com';

async function start() {
  const broker = await startBroker();
  const app = spawn(process.execPath, [APP], { env: { ...process.env, BLUEBEAM_BROKER_URL: broker.url, PORT: '0' } });
  later(() => app.kill());
  const errors = [];
  app.stderr.on('data', (line) => errors.push(String(line)));
  const [url] = /http\S+/.exec(await once(app.stdout, 'data'));
  const page = await newPage();
  await page.goto(url);
  return { broker, page, url, errors };
}

const click = (page, name) => page.getByRole('button', { name, exact: true }).click();

/** Waits for the words, and gives all that the page says. */
async function says(page, words) {
  await page.getByText(words).waitFor();
  return page.innerText('body');
}

/** The page does not update itself. */
async function reloadUntil(page, text) {
  while (!(await page.textContent('body')).includes(text)) await page.waitForTimeout(300).then(() => page.reload());
}

async function pictures(page, name) {
  await page.setViewportSize({ width: 360, height: 640 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await picture(page, `app-${name}-phone`);
  await page.setViewportSize({ width: 1120, height: 760 });
  await picture(page, `app-${name}-desktop`);
}

test('the functions that the guide names are in the example', () => {
  const [guide, app] = ['docs/guide.md', APP].map((path) => readFileSync(path, 'utf8'));
  for (const name of ['connectionOf', 'connect', 'comeBack', 'runJob']) {
    expect(guide).toContain(`\`${name}\``);
    expect(app).toContain(`function ${name}(`);
  }
});

test('a user declines, connects in their region, has a job run as them, reconnects and disconnects', async () => {
  const { broker, page, url } = await start();
  expect(await page.locator('meta[name=viewport]').count()).toBe(1);
  await click(page, 'Connect Bluebeam');
  await click(page, 'Deny');
  await says(page, 'You chose not to allow access.');
  await pictures(page, 'declined');
  await page.getByLabel('Your Bluebeam region').selectOption('United Kingdom');
  await click(page, 'Connect Bluebeam');
  await allow(page, ANN);
  await says(page, `Connected as ${ANN} (United Kingdom).`);
  expect(page.url()).toBe(`${url}/`);
  await reloadUntil(page, `The job ran as ${ANN}.`);
  await pictures(page, 'connected');

  broker.simulator.issuer.revoke(ANN);
  await broker.advance(2 * HOURS);
  await reloadUntil(page, 'sign in again');
  await click(page, 'Reconnect Bluebeam');
  await allow(page, 'eve@example.com');
  await says(page, 'a different Bluebeam account');
  await pictures(page, 'reconnect');
  await click(page, 'Reconnect Bluebeam');
  await allow(page, ANN);
  await says(page, `Connected as ${ANN} (United Kingdom).`);

  await click(page, 'Disconnect');
  await says(page, 'Your Bluebeam region');
  expect((await broker.client.listConnections()).connections).toEqual([]);
});

test('the page is right after Back, a second tab, a reconnect by email and a delete', async () => {
  const { broker, page, url } = await start();
  const [consenting, stale] = [await page.context().newPage(), await page.context().newPage()];
  for (const tab of [consenting, stale]) await tab.goto(url);
  for (const tab of [consenting, page]) await click(tab, 'Connect Bluebeam');
  await allow(page, ANN);
  await says(page, 'Connected as');
  await page.goBack();
  await allow(page, ANN);
  await click(consenting, 'Deny');
  await click(stale, 'Connect Bluebeam');
  for (const tab of [page, consenting, stale]) {
    expect(await says(tab, `Connected as ${ANN}`)).not.toMatch(/could not|chose not/);
  }

  const [{ id }] = (await broker.client.listConnections()).connections;
  broker.simulator.issuer.revoke(ANN);
  await broker.advance(2 * HOURS);
  await reloadUntil(page, 'sign in again');
  await broker.connect(id, { email: ANN });
  await page.reload();
  expect(await page.innerText('body')).toContain(`Connected as ${ANN}`);
  await broker.client.deleteConnection(id);
  await page.reload();
  expect(await page.innerText('body')).toMatch(/^Example app\s+Your Bluebeam region/);
});

test('the app outlives a network error in its job, and claims nothing while the broker is down', async () => {
  const { broker, page, errors } = await start();
  const { simulator } = broker;
  const handle = simulator.handle.bind(simulator);
  simulator.handle = (request) => (request.path.startsWith('/publicapi/') ? 'hang-up' : handle(request));
  await click(page, 'Connect Bluebeam');
  await allow(page, ANN);
  await says(page, 'Connected as');
  await reloadUntil(page, 'The last job failed');
  simulator.handle = handle;

  broker.aws = () => ({ status: 400 });
  await page.reload();
  expect(await says(page, 'Something went wrong')).not.toContain('Connect');
  await pictures(page, 'broker-down');
  await until(() => errors.join().includes('The jobs could not be listed'));
  broker.aws = (_, run) => run();
  await reloadUntil(page, `The job ran as ${ANN}.`);
});

test("a forwarded link does not put the recipient's grant in the sender's account", async () => {
  const { broker, page, url } = await start();
  const sent = await page.request.post(`${url}/bluebeam/connect`, { maxRedirects: 0 });
  const victim = await newPage();
  await victim.goto(sent.headers().location);
  await allow(victim, 'victim@example.com');
  await says(victim, 'That sign-in could not be finished.');
  expect((await broker.client.listConnections()).connections).toEqual([]);
});
