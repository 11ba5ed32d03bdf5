// Makes each call with the standard `fetch` and with the client's, and compares what the server and the caller saw.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { BrokerClient } from '../../client';
import { json } from '../../local/http';
import { recordingServer } from '../support/cleanup';

const LARGE = 'x'.repeat(1024 * 1024 + 1);
const via = (status, to = '/end') => `/redirect?${new URLSearchParams({ status, to })}`;
const digest = (text) => `sha256-${createHash('sha256').update(text).digest('base64')}`;
const post = (body, more = {}) => ({ method: 'POST', body, ...more });

function form() {
  const data = new FormData();
  data.append('file', new Blob(['data'], { type: 'text/plain' }), 'a.txt');
  return data;
}

function respond({ path, query }) {
  const { status, to, left } = Object.fromEntries(new URLSearchParams(query));
  if (path === '/redirect') return { status: Number(status), headers: to ? { location: to } : {}, body: 'moved' };
  if (Number(left) > 0) return { status: 302, headers: { location: `/chain?left=${left - 1}` } };
  return { status: 200, headers: { 'set-cookie': ['a=1', 'b=2'] }, body: 'end' };
}

/** Each gets the `fetch` to use, the server's URL, and that of another origin. */
const CALLS = {
  'a URL object': (fetch, url) => fetch(new URL(`${url}/end?a=1#top`)),
  'null for init': (fetch, url) => fetch(`${url}/end`, null),
  'a Request': (fetch, url) => fetch(new Request(`${url}/end`, post('data', { headers: { 'x-a': '1' } }))),
  'a Request through a 307': (fetch, url) => fetch(new Request(url + via(307), post(form()))),
  'a large Request through a 307': (fetch, url) => fetch(new Request(url + via(307), post(new Blob([LARGE])))),
  'a large Request through a 303': (fetch, url) => fetch(new Request(url + via(303), post(LARGE))),
  'large bytes with keepalive': (fetch, url) => fetch(`${url}/end`, post(Buffer.from(LARGE), { keepalive: true })),
  'a Request with init over it': (fetch, url) =>
    fetch(new Request(`${url}/end`, post('data')), { method: 'PUT', headers: [['x-b', '2']], signal: undefined }),
  'a Request of a stream': (fetch, url) =>
    fetch(new Request(`${url}/end`, post(new Blob(['data']).stream(), { duplex: 'half' }))),
  'a Request that is used up': async (fetch, url) => {
    const request = new Request(`${url}/end`, post('data'));
    await request.text();
    return fetch(request);
  },
  'a Request that is aborted': (fetch, url) => fetch(new Request(`${url}/end`, { signal: AbortSignal.abort() })),
  'a Request that follows no redirect': (fetch, url) => fetch(new Request(url + via(302), { redirect: 'manual' })),
  'a Request for init': (fetch, url) =>
    fetch(`${url}/end`, new Request(url, { method: 'DELETE', headers: { 'x-a': '1' } })),
  'a typed array': (fetch, url) => fetch(`${url}/end`, post(new Uint16Array([1, 2, 3]).subarray(1))),
  'a Node stream': (fetch, url) => fetch(`${url}/end`, post(Readable.from(['da', 'ta']), { duplex: 'half' })),
  'a body on a GET': (fetch, url) => fetch(`${url}/end`, { body: 'data' }),
  'a bad header': (fetch, url) => fetch(`${url}/end`, { headers: { 'a b': '1' } }),
  'arguments that change after the call': (fetch, url) => {
    const init = post(Buffer.from('data'), { headers: { 'x-a': '1' } });
    const reply = fetch(`${url}/end`, init);
    init.body.fill(0);
    init.headers['x-a'] = '2';
    return reply;
  },
  'a cache mode and a referrer': (fetch, url) => fetch(`${url}/end`, { cache: 'no-store', referrer: `${url}/from` }),
  'a redirect to another origin': (fetch, url, other) =>
    fetch(url + via(302, `${other}/end`), { headers: { cookie: 'a=1', 'proxy-authorization': 'x', 'x-a': '1' } }),
  'a redirect without a location': (fetch, url) => fetch(url + via(302, '')),
  'a redirect to a data URL': (fetch, url) => fetch(url + via(302, 'data:,x')),
  'a redirect to no URL': (fetch, url) => fetch(url + via(302, 'http://')),
  'a redirect in UTF-8': (fetch, url) => fetch(url + via(302, Buffer.from('/Köln').toString('latin1'))),
  'redirect: error': (fetch, url) => fetch(url + via(302), { redirect: 'error' }),
  'an unknown redirect mode': (fetch, url) => fetch(`${url}/end`, { redirect: 'sometimes' }),
  '20 redirects': (fetch, url) => fetch(`${url}/chain?left=20`),
  '21 redirects': (fetch, url) => fetch(`${url}/chain?left=21`),
  'the right integrity, after a redirect': (fetch, url) => fetch(url + via(302), { integrity: digest('end') }),
  'a wrong integrity': (fetch, url) => fetch(`${url}/end`, { integrity: digest('other') }),
};
for (const status of [301, 302, 303, 307, 308]) {
  for (const method of ['post', 'PUT', 'HEAD']) {
    const body = method === 'HEAD' ? undefined : 'data';
    CALLS[`a ${method} through a ${status}`] = (fetch, url) =>
      fetch(url + via(status), { method, body, headers: { 'content-language': 'de' } });
  }
}
for (const [name, body] of Object.entries({
  form,
  query: () => new URLSearchParams('a=1'),
  blob: () => new Blob(['data'], { type: 'a/b' }),
})) {
  CALLS[`a body of ${name} through a 308`] = (fetch, url) => fetch(url + via(308), post(body()));
}

test.each(Object.keys(CALLS))('%s', async (name) => {
  const [bluebeam, other] = [await recordingServer(respond), await recordingServer(respond)];
  const broker = await recordingServer(() =>
    json(200, { access_token: 't', expires_in: 3600, scope: '', client_id: 'app', api_base_url: bluebeam.url }),
  );
  const client = new BrokerClient({ url: broker.url });

  async function observe(send) {
    const caller = await CALLS[name](send, bluebeam.url, other.url).then(
      async (reply) => {
        const { status, url, redirected, headers } = reply.clone();
        return { status, url, redirected, cookies: headers.getSetCookie(), text: await reply.text() };
      },
      (error) => error.name,
    );
    const requests = [bluebeam, other].flatMap(({ requests }) => requests.splice(0));
    const server = requests.map((each) => ({
      ...each,
      body: `${each.body}`,
      headers: Object.entries(each.headers)
        .filter(([header]) => !['authorization', 'client_id'].includes(header))
        .sort(),
    }));
    return { caller, server: JSON.stringify(server).replace(/formdata-undici-\d+/g, 'boundary') };
  }
  expect(await observe((...call) => client.fetch('ann', ...call))).toEqual(await observe(fetch));
});
