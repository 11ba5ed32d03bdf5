// Runs the examples of docs/any-service.md and docs/testing.md against the local stack.
import { exec, execFile } from 'node:child_process';
import { copyFileSync, cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { codeBlocks } from '../support/manual';

const node = (args, options) => promisify(execFile)(process.execPath, args, options);
const shell = promisify(exec);

test('the example of the three rules signs, caches for five minutes and reports a 401', async () => {
  const broker = await startBroker();
  await broker.connect('acme.a+b@example.com', { email: 'ann@example.com' });
  broker.output.length = 0;
  const refreshes = broker.countRefreshes();
  const program = `
    import { getFromBluebeam } from './examples/three-rules.mjs';
    const call = (id = 'acme.a+b@example.com') => getFromBluebeam(id, '/publicapi/v1/users/me').then(
      async (response) => console.log((await response.json()).Email),
      (error) => console.log(error.message.split(':')[0]),
    );
    await call();
    await call();
    // Bluebeam now rejects the cached token, although the broker's copy has not expired.
    const send = fetch;
    let rejected;
    globalThis.fetch = (url, init) => {
      const token = init?.headers?.client_id && init.headers.authorization;
      return token && token === (rejected ??= token) ? new Response(null, { status: 401 }) : send(url, init);
    };
    await send(process.env.BLUEBEAM_BROKER_URL + '/_local/advance', { method: 'POST', body: '{"seconds": 60}' });
    await call();
    await call();
    const now = Date.now;
    Date.now = () => now() + 301_000;
    await call();
    await call('stranger');`;
  const env = { ...process.env, BLUEBEAM_BROKER_URL: broker.url };
  const { stdout } = await node(['--input-type=module', '--eval', program], { env });

  expect(stdout.trim().split('\n')).toEqual([...Array(5).fill('ann@example.com'), 'connection_not_found']);
  const vends = broker.logged().filter(({ action }) => action === 'vend');
  expect(vends.map(({ result }) => result)).toEqual(['ok', 'ok', 'ok', 'connection_not_found']);
  expect(refreshes.count).toBe(1);
});

test('a client that is generated from the OpenAPI document type-checks, and calls the local stack', async () => {
  const broker = await startBroker();
  await broker.connect('acme.1', { link: { metadata: { team: 'north' } } });
  await broker.connect('acme.2');
  const cwd = scratchFolder();
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'), 'junction');
  copyFileSync('docs/openapi.json', join(cwd, 'openapi.json'));
  copyFileSync('test/support/generated-client-calls.ts', join(cwd, 'calls.ts'));

  const [generate] = codeBlocks('any-service.md', 'sh');
  await shell(generate, { cwd, env: { ...process.env, npm_config_offline: 'true' } });
  const flags = '--noEmit --strict --skipLibCheck --module preserve --target es2023 --types node'.split(' ');
  await node([resolve('node_modules/typescript/bin/tsc'), ...flags, 'calls.ts'], { cwd });
  const { stdout } = await node(['--import', 'tsx', 'calls.ts', broker.url], { cwd });

  const { accessToken, ...results } = JSON.parse(stdout);
  expect(broker.simulator.issuer.holderOf(accessToken).email).toBe('acme.1@example.com');
  expect(results).toEqual({
    defaultUrl: 'http://127.0.0.1:8787',
    deployedUrl: 'https://abc123.execute-api.eu-west-2.amazonaws.com',
    unsigned: 403,
    linkUrl: expect.stringContaining(`${broker.url}/authorize?`),
    found: ['acme.1'],
    edited: { team: 'south' },
    history: ['consented'],
    refreshing: 'paused',
    afterDelete: 'connection_not_found',
  });
});

test("the example of a service's own tests passes in a project that has the package", async () => {
  const cwd = scratchFolder();
  // This stands in for the installed package, so that the example runs today's source.
  const installed = join(cwd, 'node_modules', 'bluebeam-token-broker');
  cpSync('dist/client', installed, { recursive: true });
  const manifest = { main: 'index.mjs', bin: { 'bluebeam-broker': 'cli.mjs' } };
  writeFileSync(join(installed, 'package.json'), JSON.stringify(manifest));
  const loads = [require.resolve('tsx'), 'cli/main.ts'].map((path) => `await import("${pathToFileURL(path)}");`);
  writeFileSync(join(installed, 'cli.mjs'), loads.join('\n'));
  copyFileSync('examples/service.test.mjs', join(cwd, 'service.test.mjs'));

  const [command] = codeBlocks('testing.md', 'sh');
  const { stdout } = await shell(command, { cwd });
  expect(stdout).toMatch(/ pass 5\n. fail 0\n/);
});
