// Sends one request to Bluebeam and follows its redirects, as the Fetch standard has it in "HTTP-redirect fetch".
// `fetch` cannot be left to do that: on leaving the origin it would drop `Authorization`, but not `client_id`.
import type { Token } from '../shared/api/tokens';
import { isReplayable, type Outgoing } from './fetch-input';
import { discard, withFields } from './responses';

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const BODY_HEADERS = ['content-type', 'content-length', 'content-encoding', 'content-language', 'content-location'];
const ORIGIN_HEADERS = ['authorization', 'client_id', 'cookie', 'proxy-authorization', 'host'];

export interface Sent {
  response: Response;
  /** The response is to a request that carried the token. */
  sawToken: boolean;
  /** Sending it all again is possible, and repeats nothing that an earlier hop carried out. */
  mayRepeat: boolean;
}

export async function send(token: Token, { target, init }: Outgoing): Promise<Sent> {
  let url = urlOf(token, target);
  let { method = 'GET', body } = init;
  let mayRepeat = isReplayable(body);
  let sawToken = true;
  const headers = new Headers(init.headers);
  headers.set('authorization', `Bearer ${token.access_token}`);
  headers.set('client_id', token.client_id);

  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    // `integrity` is for the last response alone, and is checked once that is known.
    const response = await fetch(url, {
      duplex: 'half',
      ...init,
      method,
      body,
      headers,
      redirect: 'manual',
      integrity: undefined,
    });
    const { status } = response;
    const isRedirect = REDIRECTS.includes(status) && init.redirect !== 'manual';
    if (isRedirect && init.redirect === 'error') throw failed(response, 'Bluebeam answered with a redirect.');
    const location = isRedirect ? response.headers.get('location') : null;
    const verb = method.toUpperCase();
    const becomesGet = status === 303 ? verb !== 'GET' && verb !== 'HEAD' : status < 303 && verb === 'POST';
    if (location === null || (!becomesGet && !isReplayable(body))) {
      return { response: redirects > 0 ? withFields(response, { redirected: true }) : response, sawToken, mayRepeat };
    }

    // A header's bytes come one to a character, and a server means them as UTF-8.
    const written = Buffer.from(location, 'latin1').toString();
    const next = URL.canParse(written, url.href) ? new URL(written, url) : undefined;
    if (!next || !/^https?:$/.test(next.protocol)) {
      throw failed(response, 'Bluebeam redirected to something that is no HTTP URL.');
    }
    discard(response);
    if (becomesGet) {
      [method, body, mayRepeat] = ['GET', undefined, false];
      for (const name of BODY_HEADERS) headers.delete(name);
    }
    if (next.origin !== url.origin) {
      sawToken = false;
      for (const name of ORIGIN_HEADERS) headers.delete(name);
    }
    url = next;
  }
  throw new TypeError(`Bluebeam redirected more than ${MAX_REDIRECTS} times.`);
}

function urlOf({ api_base_url: base }: Token, target: string): URL {
  const home = new URL(`${base}/`);
  const url = new URL(target, home);
  if (url.origin !== home.origin) {
    throw new TypeError(
      `The path must lie on ${home.origin}, as /publicapi/v1/users/me does. A pre-signed upload or download URL ` +
        "must not get the user's token: use the plain fetch, as in fetch(url, { method: 'PUT', body }).",
    );
  }
  // A base URL may have a path of its own, as a proxy's does.
  return /^\/(?!\/)/.test(target) ? new URL(`${base}${url.pathname}${url.search}`) : url;
}

function failed(response: Response, message: string): TypeError {
  discard(response);
  return new TypeError(message);
}
