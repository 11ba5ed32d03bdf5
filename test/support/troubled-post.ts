// Posts over TLS on a network that goes wrong in the way that the argument names, and prints what happened.
// Usage: unshare --map-root-user --net node --import tsx test/support/troubled-post.ts TROUBLE
import { execFileSync } from 'node:child_process';
import { subscribe } from 'node:diagnostics_channel';
import dns from 'node:dns';
import { once } from 'node:events';
import { ClientRequest } from 'node:http';
import { connect, createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { postForm } from '../../shared/bluebeam/post';
import { untrustedServer } from './untrusted-server';

const dropPackets = () => execFileSync('tc', ['qdisc', 'add', 'dev', 'lo', 'root', 'blackhole']);
const passPackets = () => execFileSync('tc', ['qdisc', 'del', 'dev', 'lo', 'root']);

async function post(port, timeoutMs, host = '127.0.0.1') {
  const startedAt = performance.now();
  const reply = await postForm({ url: `https://${host}:${port}`, form: {}, timeoutMs });
  return { ...reply, seconds: (performance.now() - startedAt) / 1000 };
}

/** Posts through a relay that passes on the first message of the handshake, and holds what follows for `holdMs`. */
async function postSlowly(port, holdMs, onHeld = (_client) => {}) {
  const relay = createServer(async (client) => {
    const server = connect(port, '127.0.0.1');
    server.on('error', () => {}).pipe(client.on('error', () => {}));
    server.write((await once(client, 'data'))[0]);
    await once(client, 'readable');
    onHeld(client);
    setTimeout(() => client.pipe(server), holdMs);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return post(relay.address().port, 90_000);
}

/** The network drops every packet for `ms`, from a second after the request has arrived. */
function blackout(ms) {
  setTimeout(dropPackets, 1000);
  setTimeout(passPackets, 1000 + ms);
}

const [SERVER, NOBODY] = ['127.0.0.1', '127.0.0.2'];

/** Gives `localhost` these addresses, and posts to it. */
function postByName(port, addresses, losesFirstPacket?) {
  dns.lookup = (_name, _options, found) =>
    setImmediate(() => {
      if (losesFirstPacket) dropPackets();
      found(
        null,
        addresses.map((address) => ({ address, family: 4 })),
      );
      if (losesFirstPacket) setImmediate(passPackets);
    });
  return post(port, 20_000, 'localhost');
}

const TROUBLES = {
  slow: (port) => postSlowly(port, 25_000),
  'blackout-15': (port) => postSlowly(port, 20_000, () => blackout(15_000)),
  'blackout-35': (port) => postSlowly(port, 3000, () => blackout(35_000)),
  'blackout-45': (port) => postSlowly(port, 3000, () => blackout(45_000)),
  /** The peer drops the connection, and the reset that would tell of it is lost. */
  forgotten: (port) =>
    postSlowly(port, 90_000, async (client) => {
      await sleep(1000);
      dropPackets();
      client.resetAndDestroy();
      await sleep(500);
      passPackets();
    }),
  'first-address-slow': (port) => postByName(port, [SERVER, NOBODY], 'loses a packet'),
  'first-address-refuses': (port) => postByName(port, [NOBODY, SERVER]),
  /** The path dies just before the request is written, and comes back when the caller has given up. */
  async interrupted(port) {
    let arrived = 0;
    subscribe('http.server.request.start', () => arrived++);
    // This is the last moment before the request leaves, and Node has no event for it.
    const { end } = ClientRequest.prototype;
    ClientRequest.prototype.end = function (body) {
      dropPackets();
      return end.call(this, body);
    };
    const reply = await post(port, 4000);
    passPackets();
    // TCP would resend the request about 6.5 s after the first attempt.
    await sleep(6000);
    return { ...reply, arrived };
  },
};

async function main() {
  // Only a new namespace has no interface up. Anywhere else, this script would break the machine's own loopback.
  if (Object.keys(networkInterfaces()).length > 0) throw new Error('Run this in a new network namespace.');
  execFileSync('ip', ['link', 'set', 'lo', 'up']);
  // This process can reach only its own server, whose certificate is self-signed.
  process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
  const { port } = new URL((await untrustedServer()).url);
  console.log(JSON.stringify(await TROUBLES[process.argv[2]](Number(port))));
  process.exit();
}

void main();
