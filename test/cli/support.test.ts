// What the command line tells an operator who is helping users.
import { parse } from 'csv-parse/sync';
import { connectionsCsv } from '../../console/page/csv';
import { OUTAGE } from '../../local/bluebeam/simulator';
import { minute } from '../../shared/health/finding';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { cli } from '../support/cli';
import { seed } from '../support/seed';

test('link says when it expires, check says whether a grant works, and status shows the counts', async () => {
  const broker = await startBroker({ settings: { graceSeconds: 20 } });
  const run = (...words) => cli([...words, '--url', broker.url]);
  expect(await run('link', 'ann')).toMatchObject({
    stdout: expect.stringMatching(/^http\S+\n$/),
    stderr: expect.stringMatching(/expires at 20.*30 minutes/),
  });
  for (const id of ['ann', 'bob']) await broker.connect(id);
  broker.simulator.issuer.revoke('bob@example.com');
  await broker.advance(MINUTES);
  expect(await run('check', 'ann')).toMatchObject({ status: 0, stdout: expect.stringContaining('ann works') });
  expect(await run('check', 'bob')).toMatchObject({ status: 1, stdout: expect.stringContaining('must reconnect') });
  expect((await run('status')).stdout).toMatch(/1 active, 1 must reconnect\ngraceSeconds +20\n/);
  expect((await run('list', '--email-contains', 'BO')).stdout).toMatch(/^ID.*\nbob .*\n$/);
});

test('resume warns only when it closes an open breaker, even one that a pause hides', async () => {
  const broker = await startBroker({ settings: { graceSeconds: 0 } });
  const resume = async () => (await broker.client.pause('us'), cli(['resume', 'us', '--url', broker.url]));
  expect(await resume()).toMatchObject({ status: 0, stderr: expect.not.stringContaining('breaker') });
  await seed(broker, 3);
  await broker.advance(2 * HOURS);
  broker.simulator.trouble = OUTAGE;
  for (let i = 0; i < 3; i++) await broker.owner(`user${i}`);
  expect(await resume()).toMatchObject({ status: 0, stderr: expect.stringContaining('the breaker of "us" is open') });
  expect((await broker.client.status()).regions.us.is_breaker_open).toBe(false);
});

test('pause and status say when the first grant expires, and a pause can end without closing the breaker', async () => {
  const broker = await startBroker({ settings: { graceSeconds: 0 } });
  const run = async (...words) => (await cli([...words, '--url', broker.url])).stdout;
  await seed(broker, 3);
  const expiry = minute(Date.parse((await broker.client.getConnection('user0')).refreshed_at) + 7 * DAYS * 1000);
  await broker.advance(2 * HOURS);
  broker.simulator.trouble = OUTAGE;
  for (let i = 0; i < 3; i++) await broker.owner(`user${i}`);
  expect(await run('pause', 'us')).toContain(`first grant expires at ${expiry}`);
  expect(await run('status')).toMatch(new RegExp(`${expiry}.*breaker of "us" is open.*--keep-breaker`));
  expect(await run('resume', 'us', '--keep-breaker')).toContain('still open');
  expect((await broker.client.status()).regions.us.refreshing).toBe('guarded');
});

test('doctor says to hold off with new links when many grants were refused together', async () => {
  const broker = await startBroker();
  await seed(broker, 10);
  await broker.advance(2 * HOURS);
  for (let i = 0; i < 10; i++) broker.simulator.issuer.revoke(`user${i}@example.com`);
  for (let i = 0; i < 10; i++) await broker.owner(`user${i}`);
  expect((await cli(['doctor', '--url', broker.url])).stdout).toMatch(/none refused.*Do not send new links yet/);
});

test.each([
  ['=HYPERLINK("x")', `'=HYPERLINK("x")`],
  [' +1', `' +1`],
  ['@SUM(1)', `'@SUM(1)`],
  ['a;=1+1', `a;'=1+1`],
  ['007', `'007`],
  ['1e5', `'1e5`],
  ['mar-1', `'mar-1`],
  ['TRUE', `'TRUE`],
  ['Zoë, "Z"\nnorth', 'Zoë, "Z"\nnorth'],
  ['42@example.com', '42@example.com'],
  ['marketing.1', 'marketing.1'],
])('in the exported CSV, %j stays text', (text, cell) => {
  const connection = { id: text, user: { email: text }, region: 'us', refreshed_at: '', metadata: { team: text } };
  const [row] = parse(connectionsCsv([connection]), { bom: true, columns: true });
  expect([row.id, row.email, row['metadata.team']]).toEqual([cell, cell, cell]);
});
