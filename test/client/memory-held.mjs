// Prints how much memory each kind of transfer holds just before it ends, as a fraction of the body's size.
// It needs --expose-gc, and the path of a large file.
import { once } from 'node:events';
import { createReadStream, openAsBlob, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { BrokerClient } from '../../dist/client/index.mjs';

const file = process.argv[2];
const { size } = statSync(file);

async function memoryInUse() {
  // Node frees a buffer's memory some time after the collection that found it unused.
  for (let i = 0; i < 4; i++) await sleep(10, globalThis.gc());
  return process.memoryUsage().arrayBuffers;
}

async function drain(stream) {
  let bytes = 0;
  for await (const chunk of stream) bytes += chunk.length;
  return { bytes, inUse: await memoryInUse() };
}

const server = createServer(async (request, response) => {
  if (request.method === 'GET') return createReadStream(file).pipe(response);
  const token = { access_token: 't', expires_in: 3600, client_id: 'app', api_base_url: url };
  const length = request.headers['content-length'];
  response.end(JSON.stringify(request.method === 'PUT' ? { ...(await drain(request)), length } : token));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${server.address().port}`;
const client = new BrokerClient({ url });

async function form() {
  const data = new FormData();
  data.append('file', await openAsBlob(file));
  return data;
}

const transfers = { 'a download': async (send) => drain((await send(url)).body) };
for (const [name, body] of Object.entries({
  stream: () => createReadStream(file),
  file: () => openAsBlob(file),
  form,
})) {
  const init = async () => ({ method: 'PUT', body: await body(), duplex: 'half', redirect: 'error' });
  transfers[`a ${name}`] = async (send) => (await send(url, await init())).json();
  transfers[`a Request of a ${name}`] = async (send) => (await send(new Request(url, await init()))).json();
}

// With the default `redirect`, the standard fetch holds the body too.
const put = (body) => ({ method: 'PUT', body });
transfers['held: a Request of a file'] = async (send) =>
  (await send(new Request(url, put(await openAsBlob(file))))).json();
transfers['held: a Request of a form'] = async (send) => (await send(new Request(url, put(await form())))).json();
const bytes = readFileSync(file);
transfers['held: bytes'] = async (send) => (await send(url, put(bytes))).json();

const results = {};
for (const [name, transfer] of Object.entries(transfers)) {
  for (const [sender, send] of Object.entries({ standard: fetch, client: (...call) => client.fetch('ann', ...call) })) {
    const before = await memoryInUse();
    const { inUse, ...received } = await transfer(send);
    (results[name] ??= {})[sender] = { ...received, held: (inUse - before) / size };
  }
}
console.log(JSON.stringify(results));
server.close();
server.closeAllConnections();
