// A service's own tests, run against the local stack. docs/testing.md explains them.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { BrokerClient, BrokerError } from 'bluebeam-token-broker';

// The code under test. In your project, import it instead.
async function greeting(broker, id) {
  try {
    const response = await broker.fetch(id, '/publicapi/v1/users/me');
    return `Connected as ${(await response.json()).Email}`;
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    const needsLink = ['connection_not_found', 'reauthorization_required'].includes(error.code);
    return needsLink ? 'Please connect Bluebeam' : 'Please try again later';
  }
}

async function startReview(broker, id, name) {
  const response = await broker.fetch(id, '/publicapi/v1/sessions', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ Name: name }),
  });
  if (!response.ok) throw new Error(`Bluebeam responded with ${response.status}.`);
  return (await response.json()).Id;
}

const sessions = [];
const stub = createServer(async (request, response) => {
  const reply = (status, body) => response.writeHead(status).end(JSON.stringify(body));
  // The simulator knows whose token this is, and rejects one that has expired or lacks its client_id.
  const { authorization = '', client_id = '' } = request.headers;
  const me = await fetch(`${url}/publicapi/v1/users/me`, { headers: { authorization, client_id } });
  const user = await me.json();
  if (!me.ok || request.url === '/publicapi/v1/users/me') return reply(me.status, user);
  if (request.method !== 'POST' || request.url !== '/publicapi/v1/sessions') return reply(404, {});
  sessions.push({ owner: user.Email, name: (await json(request)).Name });
  reply(200, { Id: '123-456-789' });
});

const folder = mkdtempSync(join(tmpdir(), 'broker-'));
let stack, stopped, url, broker;

before(async () => {
  await once(stub.listen(0, '127.0.0.1'), 'listening');
  const settings = join(folder, 'settings.json');
  writeFileSync(settings, JSON.stringify({ endpoints: { us: { api: `http://127.0.0.1:${stub.address().port}` } } }));

  const require = createRequire(import.meta.url);
  const manifest = require.resolve('bluebeam-token-broker/package.json');
  const command = join(dirname(manifest), require(manifest).bin['bluebeam-broker']);
  // Port 0 picks a free port, so several test files can each run a stack at the same time.
  const flags = ['--port', '0', '--data-dir', join(folder, 'data'), '--settings', settings];
  stack = spawn(process.execPath, [command, 'local', ...flags], { stdio: ['ignore', 'pipe', 'inherit'] });
  stopped = once(stack, 'exit');
  url = await new Promise((resolve, reject) => {
    stack.stdout.on('data', (text) => {
      const [, printed] = /console is at (http:\/\/127\.0\.0\.1:\d+)/.exec(text) ?? [];
      if (printed) resolve(printed);
    });
    stopped.then(() => reject(new Error('The local stack did not start.')), reject);
  });
  // The client's cache would not notice when a test moves the stack's clock, so it is turned off.
  broker = new BrokerClient({ url, maxCacheSeconds: 0, maxRetries: 0 });
  await control('users', { ids: ['acme.1', 'acme.2', 'acme.3'] });
});

after(async () => {
  stub.close();
  stack.kill();
  await stopped;
  rmSync(folder, { recursive: true });
});

async function control(route, body) {
  const response = await fetch(`${url}/_local/${route}`, { method: 'POST', body: JSON.stringify(body) });
  const result = await response.json();
  assert.equal(response.status, 200, result.message);
  return result;
}

test('a connected user is greeted, also after the access token has expired', async () => {
  assert.equal(await greeting(broker, 'acme.1'), 'Connected as acme.1@example.com');
  await control('advance', { seconds: 2 * 3600 });
  assert.equal(await greeting(broker, 'acme.1'), 'Connected as acme.1@example.com');
});

test('a new user is asked to connect, and is greeted after the consent', async () => {
  assert.equal(await greeting(broker, 'acme.4'), 'Please connect Bluebeam');
  const link = await broker.createLink('acme.4');
  await control('consent', { url: link.url, email: 'ann@example.com' });
  assert.equal(await greeting(broker, 'acme.4'), 'Connected as ann@example.com');
});

test('a review starts a Studio Session that belongs to the user', async () => {
  assert.equal(await startReview(broker, 'acme.1', 'Tower B'), '123-456-789');
  assert.deepEqual(sessions, [{ owner: 'acme.1@example.com', name: 'Tower B' }]);
});

test('a user who revoked access is asked to connect again', async () => {
  await control('bluebeam', { revoke: 'acme.2@example.com' });
  await control('advance', { seconds: 2 * 3600 });
  assert.equal(await greeting(broker, 'acme.2'), 'Please connect Bluebeam');
});

test('an outage at Bluebeam does not ask the user to connect again', async (t) => {
  await control('bluebeam', { trouble: 'fail' });
  t.after(() => control('bluebeam', { trouble: 'none' }));
  await control('advance', { seconds: 2 * 3600 });
  assert.equal(await greeting(broker, 'acme.3'), 'Please try again later');
});
