import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { later, until } from './cleanup';

export const OIDC_CLIENT = { id: 'app', secret: 'plainsecret' };

/** Starts oidc-provider. `count` says how often it has reported an event. */
export async function startOidc(redirectUri) {
  const server = spawn(process.execPath, [join(__dirname, 'oidc-server.mjs'), redirectUri], {
    env: process.env,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  later(() => server.kill());
  const said = [];
  createInterface({ input: server.stdout }).on('line', (line) => said.push(line));
  const url = await until(() => said.find((line) => line.startsWith('http')));
  return { url, count: (event) => said.filter((line) => line === event).length };
}

/** Follows redirects with a cookie jar, and fills in the server's sign-in and consent forms. */
export async function browse(start) {
  const isEnd = ({ pathname, search }) => pathname === '/result' || (pathname === '/callback' && !search);
  const jar = new Map();
  let url = new URL(start);
  let body;
  for (let steps = 0; !isEnd(url) && steps < 20; steps++) {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const reply = await fetch(url, { method: body ? 'POST' : 'GET', body, headers: { cookie }, redirect: 'manual' });
    for (const line of reply.headers.getSetCookie()) jar.set(...line.split(';')[0].split('='));
    const prompt = /name="prompt" value="(\w+)"/.exec(await reply.text())?.[1];
    body = prompt && new URLSearchParams({ prompt, login: 'ann@example.com', password: 'any' });
    url = new URL(reply.headers.get('location') ?? url, url);
  }
  return url;
}
