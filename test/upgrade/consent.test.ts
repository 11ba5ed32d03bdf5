// A user may be at Bluebeam's consent page during a deploy or a rollback.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { startBroker } from '../support/broker';
import { freePort, scratchFolder } from '../support/cleanup';
import { checkout } from './released';

/** The last release whose result page did not read the table. */
const RELEASE = 'e2e3ef3';

/** Creates a link and opens it. This also runs in the release's own process, so it may use only its arguments. */
async function depart(broker, id, request) {
  const opened = await fetch((await broker.client.createLink(id, request)).url, { redirect: 'manual' });
  const cookie = opened.headers.getSetCookie().map((line) => line.split(';')[0]);
  return { pageUrl: opened.headers.get('location'), cookie: cookie.join('; ') };
}

/** Submits the consent page, and gives the URL of the callback. It too may use only its arguments. */
async function decide({ pageUrl }, email, decision) {
  const body = new URLSearchParams({ email, decision });
  return (await fetch(pageUrl, { method: 'POST', body, redirect: 'manual' })).headers.get('location');
}

/** Runs the body of a function on the release's local stack, and gives its result. */
async function inRelease(place, body) {
  const script = `
    ${depart} ${decide}
    require('./test/support/broker').startBroker(${JSON.stringify(place)}).then(async (broker) => {
      const result = await (async () => { ${body} })();
      await broker.close();
      process.stdout.write(JSON.stringify(result), () => process.exit());
    });`;
  const options = { cwd: checkout(RELEASE), env: process.env };
  return JSON.parse((await promisify(execFile)(process.execPath, ['--import', 'tsx', '-e', script], options)).stdout);
}

test('a consent finishes across a deploy and a rollback, and the release reads the history that it leaves', async () => {
  const place = { dataDir: scratchFolder(), port: await freePort() };
  const [ann, bob] = await inRelease(place, `return [await depart(broker, 'ann'), await depart(broker, 'bob')];`);

  const broker = await startBroker(place);
  const pageAfter = async (visit, email, decision) => {
    const landing = await comeBack({ ...visit, callbackUrl: await decide(visit, email, decision) });
    return (await fetch(landing, { headers: { cookie: visit.cookie } })).text();
  };
  expect(await pageAfter(ann, 'ann@example.com', 'allow')).toMatch(/Bluebeam is connected.*ann@example\.com/s);
  const [, again] = /href="([^"]+)">Try again/.exec(await pageAfter(bob, 'bob@example.com', 'deny'));
  const retried = await fetch(again, { headers: { cookie: bob.cookie }, redirect: 'manual' });
  expect(retried.headers.get('location')).toContain('/oauth2/authorize');

  await comeBack(await consentTo((await broker.client.createLink('ann', { region: 'uk' })).url, 'ann@example.com'));
  expect((await broker.client.getConnection('ann')).history.at(-1).code).toBe('region_changed');
  const cyd = await depart(broker, 'cyd', {});
  await broker.close();

  const afterRollback = await inRelease(
    place,
    `const visit = ${JSON.stringify(cyd)};
    await fetch(await decide(visit, 'cyd@example.com', 'allow'), { headers: { cookie: visit.cookie } });
    const { history } = await broker.client.getConnection('ann');
    return [history.map(({ event }) => event), await broker.owner('ann'), await broker.owner('cyd')];`,
  );
  expect(afterRollback).toEqual([['consented', 'consented'], 'ann@example.com', 'cyd@example.com']);
});
