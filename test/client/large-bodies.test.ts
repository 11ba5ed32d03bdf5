import { execFileSync } from 'node:child_process';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BrokerClient } from '../../client';
import { json } from '../../local/http';
import { recordingServer, scratchFolder } from '../support/cleanup';

const MIB = 1024 * 1024;

test('fetch holds no more of a body than the standard fetch does, and sends the same Content-Length', () => {
  const file = join(scratchFolder(), 'large');
  writeFileSync(file, '');
  truncateSync(file, 32 * MIB);
  const args = ['--expose-gc', join(__dirname, 'memory-held.mjs'), file];
  const results = Object.entries(
    JSON.parse(execFileSync(process.execPath, args, { env: process.env, encoding: 'utf8' })),
  );
  expect(results).toHaveLength(10);
  for (const [name, { standard, client }] of results) {
    expect(client.bytes).toBeGreaterThanOrEqual(32 * MIB);
    const most = 0.25 + (name.startsWith('held:') ? standard.held : 0);
    expect([name, client.bytes, client.length, client.held < most]).toEqual([
      name,
      standard.bytes,
      standard.length,
      true,
    ]);
  }
});

test.each([
  ['error', MIB, 200],
  ['error', MIB + 1, 401],
  ['follow', MIB + 1, 200],
])('after a 401, a Request with redirect: %s and %i bytes ends in %i', async (redirect, size, status) => {
  const bluebeam = await recordingServer(({ headers }) => ({
    status: headers.authorization === 'Bearer t1' ? 401 : 200,
  }));
  const broker = await recordingServer(() =>
    json(200, {
      access_token: `t${broker.requests.length}`,
      expires_in: 3600,
      client_id: 'app',
      api_base_url: bluebeam.url,
    }),
  );
  const request = new Request(`${bluebeam.url}/x`, { method: 'PUT', body: 'x'.repeat(size), redirect });
  expect((await new BrokerClient({ url: broker.url }).fetch('ann', request)).status).toBe(status);
  expect(bluebeam.requests.map(({ method, headers, body }) => [method, headers['content-type'], body.length])).toEqual(
    Array(status === 200 ? 2 : 1).fill(['PUT', 'text/plain;charset=UTF-8', size]),
  );
  expect(broker.requests).toHaveLength(2);
});
