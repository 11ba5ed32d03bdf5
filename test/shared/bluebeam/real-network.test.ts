// What virtual time cannot show: how TCP behaves when packets are dropped. Each test has a network namespace of its own.
import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

const NEW_NAMESPACE = ['--map-root-user', '--net'];
const hasNamespaces = spawnSync('unshare', [...NEW_NAMESPACE, 'true']).status === 0;

async function postWith(trouble) {
  const command = [process.execPath, '--import', 'tsx', join(__dirname, '../../support/troubled-post.ts'), trouble];
  // Debian keeps `tc` outside an ordinary user's PATH.
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  return JSON.parse(
    (await promisify(execFile)('unshare', [...NEW_NAMESPACE, ...command], { env, timeout: 150_000 })).stdout,
  );
}

(hasNamespaces ? describe : describe.skip)('a real network (these tests need network namespaces and iproute2)', () => {
  test.concurrent.each([
    ['the network drops all packets for 45 s', 'blackout-45', 45],
    ['the network drops all packets for 35 s', 'blackout-35', 35],
    ['the network drops all packets for 15 s, while the request waits 20 s', 'blackout-15', 19],
    ['the server is slow', 'slow', 24],
    ["a name's first address loses a packet", 'first-address-slow', 0.9],
    ["a name's first address refuses the connection", 'first-address-refuses', 0],
  ])('the response arrives when %s', async (_, trouble, leastSeconds) => {
    const { status, seconds } = await postWith(trouble);
    expect(status).toBe(200);
    expect(seconds).toBeGreaterThan(leastSeconds);
  });

  test.concurrent('a peer that has forgotten the connection ends the request in time for a replay', async () => {
    const { kind, cause, seconds } = await postWith('forgotten');
    expect([kind, cause]).toEqual(['silence', 'econnreset']);
    expect(seconds).toBeGreaterThan(4);
    expect(seconds).toBeLessThan(24);
  });

  test.concurrent('a request that ran out of time does not arrive when the path comes back', async () => {
    expect(await postWith('interrupted')).toMatchObject({ kind: 'silence', arrived: 0 });
  });
});
