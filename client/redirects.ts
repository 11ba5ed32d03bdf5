// Sends one request to Bluebeam and follows its redirects, as "HTTP-redirect fetch" in the Fetch standard specifies.
// `fetch` must not follow them itself: on a cross-origin redirect it drops `Authorization` but keeps `client_id`.
import type { Token } from '../shared/api/tokens';
import { fetchArguments, isReplayable, type Outgoing } from './fetch-input';
import { uncachedByDefault } from './next-cache';
import { discard, withFields } from './responses';

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const BODY_HEADERS = ['content-type', 'content-length', 'content-encoding', 'content-language', 'content-location'];
const ORIGIN_HEADERS = ['authorization', 'client_id', 'cookie', 'proxy-authorization', 'host'];

export interface Sent {
  response: Response;
  /** True if the request that got this response carried the token. */
  sawToken: boolean;
  /** True if the whole request can be sent again without repeating a change that was made before a redirect. */
  mayRepeat: boolean;
}

export async function send(token: Token, { target, init, body }: Outgoing): Promise<Sent> {
  let url = urlOf(token, target);
  let { method = 'GET' } = init;
  let mayRepeat = isReplayable(body);
  let sawToken = true;
  const headers = new Headers(init.headers);
  headers.set('authorization', `Bearer ${token.access_token}`);
  headers.set('client_id', token.client_id);

  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    // `integrity` applies only to the final response, so `bluebeamFetch` checks it later.
    const options = {
      duplex: 'half',
      ...uncachedByDefault(init),
      method,
      headers,
      // In every mode but `error`, Node's `fetch` keeps a copy of the whole body in memory while it sends it.
      redirect: init.redirect === 'error' ? 'error' : 'manual',
      integrity: undefined,
    } as const;
    const response = await fetch(...fetchArguments(url, options, body));
    const { status } = response;
    const isRedirect = REDIRECTS.includes(status) && init.redirect !== 'manual';
    const location = isRedirect ? response.headers.get('location') : null;
    const verb = method.toUpperCase();
    const becomesGet = status === 303 ? verb !== 'GET' && verb !== 'HEAD' : status < 303 && verb === 'POST';
    if (location === null || (!becomesGet && !isReplayable(body))) {
      return { response: redirects > 0 ? withFields(response, { redirected: true }) : response, sawToken, mayRepeat };
    }

    // `fetch` decodes header bytes as Latin-1, but servers send `Location` in UTF-8.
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
