// The app of docs/guide.md. Start the local stack with `npm start`, then run `node examples/web-app.mjs`.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerClient } from 'bluebeam-token-broker';

const broker = new BrokerClient({ url: process.env.BLUEBEAM_BROKER_URL ?? 'http://127.0.0.1:8787' });

/** Offer only the regions in which you have registered a Bluebeam app. */
const REGIONS = { us: 'United States', uk: 'United Kingdom', de: 'Germany', au: 'Australia', se: 'Sweden' };

const FAILURES = {
  access_denied: 'You chose not to allow access.',
  wrong_user: 'That is a different Bluebeam account. Sign in with the same one as before, or disconnect first.',
  provider_error: 'Bluebeam could not finish the sign-in. Try again in a few minutes.',
  broker_error: 'Something went wrong on our side. Try again in a few minutes.',
  other: 'That sign-in could not be finished. Please start again.',
};

/** Stands in for your own users and their sign-in: each browser is one account. */
const accounts = new Map();

function signIn(request, response) {
  const [, session] = /(?:^|; )example_session=([\w-]+)/.exec(request.headers.cookie ?? '') ?? [];
  if (accounts.has(session)) return accounts.get(session);
  const [secret, account] = [randomUUID(), { connectionId: `example.${randomUUID()}` }];
  accounts.set(secret, account);
  response.setHeader('set-cookie', `example_session=${secret}; Path=/; HttpOnly; SameSite=Lax`);
  return account;
}

/** The app asks the broker every time, because a connection also changes in other tabs and without the app. */
function connectionOf(account) {
  return broker.getConnection(account.connectionId).catch((error) => {
    if (error.code !== 'connection_not_found') throw error;
  });
}

async function connect(account, form) {
  const connection = await connectionOf(account);
  if (connection?.status === 'active') return '/';
  const { url } = await broker.createLink(account.connectionId, {
    region: connection?.region ?? form.get('region') ?? undefined,
    return_url: `${origin}/bluebeam/return`,
    require_confirmation: true,
  });
  return url;
}

async function comeBack(account, query) {
  const outcome = query.get('outcome');
  if (outcome !== 'pending_confirmation') {
    account.failure = Object.hasOwn(FAILURES, outcome) ? FAILURES[outcome] : FAILURES.other;
    return;
  }
  // The id comes from the session, never from the query.
  await broker.confirm(account.connectionId, query.get('confirmation') ?? '').catch((error) => {
    if (error.code !== 'confirmation_not_found' && error.code !== 'connection_exists') throw error;
    account.failure = FAILURES.other;
  });
}

/** The last job's result for each grant. */
const jobs = new Map();
const grantOf = ({ id, authorized_at }) => `${id} ${authorized_at}`;

async function runJob({ id }) {
  try {
    const reply = await broker.fetch(id, '/publicapi/v1/users/me', { signal: AbortSignal.timeout(30_000) });
    if (!reply.ok) throw new Error(`Bluebeam returned ${reply.status}.`);
    return `The job ran as ${(await reply.json()).Email}.`;
  } catch (error) {
    console.error(`The job of ${id} failed: ${error.message}`);
    return 'The last job failed, and will run again.';
  }
}

async function runJobs() {
  for await (const connection of broker.connections({ prefix: 'example.', status: 'active' })) {
    jobs.set(grantOf(connection), await runJob(connection));
  }
}

const paragraph = (words = '') => `<p>${words.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`)}</p>`;
const button = (action, label, fields = '') =>
  `<form method="post" action="/bluebeam/${action}">${fields}<p><button>${label}</button></p></form>`;

async function home(account) {
  const connection = await connectionOf(account);
  // A failure is shown once, and not to a user who is connected all the same, as after the Back button.
  const failure = paragraph(account.failure);
  account.failure = undefined;
  if (!connection) {
    const options = Object.entries(REGIONS).map(([region, name]) => `<option value="${region}">${name}</option>`);
    const choice = `<label>Your Bluebeam region <select name="region">${options.join('')}</select></label>
      <p>To find it, press Alt+C in Revu and look at the flag.</p>`;
    return failure + button('connect', 'Connect Bluebeam', choice);
  }
  const who = `${connection.user.email ?? 'an unnamed account'} (${REGIONS[connection.region] ?? connection.region})`;
  const state =
    connection.status === 'active'
      ? paragraph(`Connected as ${who}.`) + paragraph(jobs.get(grantOf(connection)))
      : failure + paragraph(`Bluebeam needs you to sign in again as ${who}.`) + button('connect', 'Reconnect Bluebeam');
  return state + button('disconnect', 'Disconnect');
}

const server = createServer(async (request, response) => {
  const redirect = (location) => response.writeHead(303, { location, 'referrer-policy': 'no-referrer' }).end();
  const show = (status, body) =>
    response.writeHead(status, { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' })
      .end(`<!doctype html><html lang="en"><meta name="viewport" content="width=device-width, initial-scale=1">
        <title>Example app</title><body style="font-family: system-ui; overflow-wrap: anywhere">
        <h1>Example app</h1>${body}`);
  try {
    const { pathname, searchParams } = new URL(request.url, origin);
    const account = signIn(request, response);
    switch (`${request.method} ${pathname}`) {
      case 'GET /':
        return show(200, await home(account));
      case 'POST /bluebeam/connect':
        return redirect(await connect(account, new URLSearchParams(await text(request))));
      case 'GET /bluebeam/return':
        await comeBack(account, searchParams);
        // Redirect to a URL without the confirmation, so that it does not stay in the address bar.
        return redirect('/');
      case 'POST /bluebeam/disconnect':
        // The app's other workers keep the token for up to five minutes, or longer if the broker is down.
        await broker.deleteConnection(account.connectionId);
        return redirect('/');
      default:
        return show(404, '<a href="/">Go to the start page</a>');
    }
  } catch (error) {
    console.error(`A request failed: ${error.message}`);
    show(503, '<p>Something went wrong on our side. Reload this page to try again.</p><a href="/">Start page</a>');
  }
});

await once(server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1'), 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;
console.log(`The example app is at ${origin}`);

// Stands in for your scheduler. Nobody's browser is involved.
for (;;) {
  await sleep(2000);
  await runJobs().catch((error) => console.error(`The jobs could not be listed: ${error.message}`));
}
