import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { json, serve } from '../../../local/http';
import { postForm } from '../../../shared/bluebeam/post';
import { later, recordingServer } from '../../support/cleanup';
import { untrustedServer } from '../../support/untrusted-server';

const post = (url, timeoutMs = 50_000) => postForm({ url, form: {}, timeoutMs });

/** A TCP server that calls `respond` with the socket when a request begins, so that it can break HTTP's rules. */
async function rawServer(respond) {
  const server = createServer((socket) => {
    later(() => socket.destroy());
    socket.on('error', () => {}).once('data', () => respond(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

const head = (...headers) => ['HTTP/1.1 200 OK', ...headers, '', ''].join('\r\n');

describe('posting', () => {
  /** Only a test that waits for the time limit sets one that a slow machine could reach. */
  async function postTo(handler, timeoutMs = 50_000) {
    let calls = 0;
    const server = await serve((request) => (calls++, handler(request)));
    const result = await postForm({ url: server.url, form: {}, timeoutMs });
    await server.close();
    return { ...result, calls, url: server.url };
  }

  test('uses a connection once', async () => {
    expect((await postTo(({ headers }) => ({ status: 200, body: headers.connection }))).text).toBe('close');
  });

  test('follows no redirect', async () => {
    expect(await postTo(() => ({ status: 307, headers: { location: '/elsewhere' } }))).toMatchObject({
      status: 307,
      calls: 1,
    });
  });

  test.each([
    ['hangs', () => new Promise(() => {}), 'timeout'],
    ['is dropped', () => 'hang-up', 'econnreset'],
  ])('ends a request that %s, and does not repeat it', async (_, handler, cause) => {
    expect(await postTo(handler, 5000)).toMatchObject({ kind: 'silence', cause, calls: 1 });
  });

  test('keeps what came of a body that stalls', async () => {
    const { text } = await postTo(
      () => ({
        status: 200,
        headers: { 'content-length': '999' },
        body: '{"refresh_token":"r"',
      }),
      5000,
    );
    expect(text).toBe('{"refresh_token":"r"');
  });

  test('knows that a request which got no trusted connection was never sent', async () => {
    expect(await postForm({ url: (await untrustedServer()).url, form: {}, timeoutMs: 50_000 })).toEqual({
      kind: 'unreachable',
      cause: 'depth_zero_self_signed_cert',
    });
  });

  test('caps the reply, and tells a refused connection from silence', async () => {
    const { text, url } = await postTo(() => json(200, 'x'.repeat(2_000_000)));
    expect(text).toHaveLength(256 * 1024);
    expect(await postForm({ url: url.replace('127.0.0.1', 'localhost'), form: {}, timeoutMs: 50_000 })).toEqual({
      kind: 'unreachable',
      cause: 'econnrefused',
    });
  });

  test('sends the form with its length, the credentials and a user agent', async () => {
    const { url, requests } = await recordingServer(() => json(200, {}));
    await postForm({ url: `${url}/token`, form: { a: 'é&', b: '1' }, authorization: 'Basic x', timeoutMs: 50_000 });
    expect(requests).toMatchObject([{ method: 'POST', path: '/token' }]);
    expect(requests[0].body.toString()).toBe('a=%C3%A9%26&b=1');
    expect(requests[0].headers).toMatchObject({
      authorization: 'Basic x',
      'content-length': '15',
      'content-type': 'application/x-www-form-urlencoded',
      'user-agent': 'bluebeam-token-broker',
    });
  });

  test('reports a URL or a header that cannot be sent as unreachable', async () => {
    const { url, requests } = await recordingServer(() => json(200, {}));
    expect(await post('not a URL')).toEqual({ kind: 'unreachable', cause: 'err_invalid_url' });
    expect(await postForm({ url, form: {}, authorization: 'a\nb', timeoutMs: 50_000 })).toEqual({
      kind: 'unreachable',
      cause: 'err_invalid_char',
    });
    expect(requests).toEqual([]);
  });

  test('gives up on a TLS handshake after 10 s, and knows that nothing was sent', async () => {
    const url = (await rawServer(() => {})).replace('http:', 'https:');
    const startedAt = performance.now();
    expect(await post(url, 120_000)).toEqual({ kind: 'unreachable', cause: 'timeout' });
    expect(performance.now() - startedAt).toBeGreaterThan(9500);
    expect(performance.now() - startedAt).toBeLessThan(30_000);
    expect(await post(url, 200)).toEqual({ kind: 'unreachable', cause: 'timeout' });
  });

  test.each([
    ['is closed early', `${head('content-length: 99')}part`],
    ['has a broken chunk', `${head('transfer-encoding: chunked')}4\r\npart\r\nnot a chunk\r\n`],
    ['has no length', `${head()}part`],
  ])('keeps what came of a body that %s', async (_, bytes) => {
    expect(await post(await rawServer((socket) => socket.end(bytes)))).toMatchObject({ status: 200, text: 'part' });
  });

  test('keeps what came of a body whose connection stays open until the time limit', async () => {
    const url = await rawServer((socket) => socket.write(`${head('content-length: 99')}part`));
    expect(await post(url, 3000)).toMatchObject({ text: 'part', headers: { 'content-length': '99' } });
  });

  test.each([
    ['a whole response', `${head('content-length: 2', 'connection: keep-alive')}{}`, 'reply'],
    ['a body that stalls', `${head('content-length: 99')}{`, 'reply'],
    ['a body over the cap', head() + 'x'.repeat(300_000), 'reply'],
    ['half of the headers', 'HTTP/1.1 200 OK\r\n', 'silence'],
    ['something other than HTTP', 'hello\r\n', 'silence'],
    ['a switch of protocols', 'HTTP/1.1 101 Switching\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n', 'silence'],
  ])('has destroyed its socket when it returns from %s', async (_, bytes, kind) => {
    const sockets = [];
    const record = ({ socket }) => sockets.push(socket);
    subscribe('net.client.socket', record);
    later(() => unsubscribe('net.client.socket', record));
    expect((await post(await rawServer((socket) => socket.write(bytes)), 3000)).kind).toBe(kind);
    expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true]);
  });
});

describe.each([
  ['gzip', 'gzip', gzipSync],
  ['gzip under its old name', 'X-Gzip', gzipSync],
  ['deflate', 'deflate', deflateSync],
  ['deflate without its header', 'deflate', deflateRawSync],
  ['brotli', 'br', brotliCompressSync],
])('a response in %s', (_, encoding, compress) => {
  const form = `refresh_token=r3fresh&access_token=${Array.from({ length: 40 }, (_, i) => i * 7919).join('')}`;

  async function receive(body, length = body.length) {
    const headers = Buffer.from(head(`content-encoding: ${encoding}`, `content-length: ${length}`));
    return post(await rawServer((socket) => socket.end(Buffer.concat([headers, body]))));
  }

  test('is decoded, and has the length of its text', async () => {
    expect(await receive(compress(form))).toMatchObject({
      text: form,
      headers: { 'content-length': `${form.length}` },
    });
  });

  test('is decoded as far as it arrived, and then has no length', async () => {
    const whole = compress(form);
    for (let length = 1; length < whole.length; length++) {
      const { text, headers } = await receive(whole.subarray(0, length), whole.length);
      expect(text).toBe(form.slice(0, text.length));
      expect(headers['content-length']).toBeUndefined();
      if (length > whole.length - 20) expect(text).toContain('refresh_token=r3fresh&');
    }
  });

  test('is capped after decoding, and then has no length', async () => {
    for (const size of [256 * 1024 + 1, 2_000_000]) {
      const { text, headers } = await receive(compress('x'.repeat(size)));
      expect(text).toHaveLength(256 * 1024);
      expect(headers['content-length']).toBeUndefined();
    }
  });

  test('keeps its status if it cannot be decoded', async () => {
    expect(await receive(Buffer.alloc(20, 0xff))).toMatchObject({ status: 200, text: '' });
  });
});
