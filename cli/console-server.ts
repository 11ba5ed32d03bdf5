// Serves the console for a deployed broker. The server signs calls with the operator's AWS credentials, so it accepts
// API requests only with the random key that it generates at startup.
import { timingSafeEqual } from 'node:crypto';
import { BrokerError, type BrokerClient, type BrokerErrorCode, type SearchRequest } from '../client';
import { pageFile } from '../console/files';
import { API_PREFIX, KEY_HEADER, STATE_PATH, type ConsoleState } from '../console/state';
import { json, serve, type Listening, type Request, type Response } from '../local/http';
import type { LinkRequest } from '../shared/api/links';
import { randomSecret, sha256 } from '../shared/digest';
import { parseJson } from '../shared/json';
import type { Region } from '../shared/regions';
import type { Located } from './locate';

/** `openUrl` carries the key in its fragment, because browsers do not send fragments to servers. */
export async function serveConsole({ url, client }: Located, port: number): Promise<Listening & { openUrl: string }> {
  const key = randomSecret();
  const isOurs = (given: unknown): boolean =>
    timingSafeEqual(Buffer.from(sha256(String(given))), Buffer.from(sha256(key)));
  const server = await serve(async (request) => {
    const file = request.method === 'GET' && pageFile(request.path);
    if (file) return file;
    if (!isOurs(request.headers[KEY_HEADER])) {
      return json(401, { message: 'Open the link that "bluebeam-broker console" printed for this run.' });
    }
    if (request.path === STATE_PATH) return json(200, { brokerUrl: url } satisfies ConsoleState);
    return forward(client, request).catch(failureReply);
  }, port);
  return { ...server, openUrl: `${server.url}/#${key}` };
}

/** Forwards only the calls that the page needs. Vending is not one of them, so no token can reach the browser. */
async function forward(client: BrokerClient, { method, path, query, body }: Request): Promise<Response> {
  const [, resource, last] = new RegExp(`^${API_PREFIX}/v1/(\\w+)(?:/([^/]+))?$`).exec(path) ?? [];
  const name = decodeURIComponent(last ?? '');
  const calls: Record<string, (() => Promise<unknown>) | undefined> = {
    'GET status': () => (new URLSearchParams(query).get('depth') === 'quick' ? client.quickStatus() : client.status()),
    'GET connections': () => client.listConnections(searchOf(query)),
    'GET listings/': () => client.listConnections({ ...searchOf(query), prefix: name }),
    'GET connections/': () => client.getConnection(name),
    'DELETE connections/': () => client.deleteConnection(name),
    'POST checks/': () => client.check(name),
    'POST links/': () => client.createLink(name, parseJson(body.toString()) as LinkRequest),
    'PUT pauses/': () => client.pause(name as Region),
    'POST unpauses/': () => client.unpause(name as Region),
    'DELETE pauses/': () => client.resume(name as Region),
  };
  const call = calls[`${method} ${resource}${last ? '/' : ''}`];
  return call ? json(200, (await call()) ?? {}) : json(404, { message: 'The console does not do that.' });
}

/** The fields are not validated here. The client copies them into its own query, and the broker validates them. */
function searchOf(query: string): SearchRequest {
  return Object.fromEntries(new URLSearchParams(query));
}

function failureReply(error: unknown): Response {
  if (!(error instanceof BrokerError)) return json(400, { message: 'The request is malformed.' });
  const advice: Partial<Record<BrokerErrorCode, string>> = {
    no_credentials: ' Sign in to AWS, and start the console again.',
    forbidden: " The console needs the stack's ManagePolicyArn. After changing credentials, start it again.",
  };
  const status = error.status && error.status >= 400 ? error.status : 502;
  return json(status, { code: error.code, detail: `${error.message}${advice[error.code] ?? ''}` });
}
