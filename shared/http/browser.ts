// Serves the routes that people's browsers open.
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda';
import { resultRoute } from '../api/links';
import { beginInvocation, log } from '../aws/invocation';
import type { Ending } from '../connecting/visits';
import { handleOf } from './cookies';

export type Response = APIGatewayProxyStructuredResultV2;
export type BrowserHandler = (event: APIGatewayProxyEventV2, context: Context) => Promise<Response>;

/** The value of a query parameter that was given exactly once. */
export type Query = (name: string) => string | undefined;

/** These URLs hold tickets, codes and states, which no cache or `Referer` may pass on. */
const HEADERS = { 'cache-control': 'no-store', 'referrer-policy': 'no-referrer', 'x-content-type-options': 'nosniff' };

/** Redirects the browser even after an error, so that no authorization code stays in its address bar. */
export function browserApi(
  publicUrl: string,
  action: string,
  serve: (query: Query, event: APIGatewayProxyEventV2) => Promise<Response>,
): BrowserHandler {
  return async (event, context) => {
    beginInvocation(context, 'browser', event.requestContext.requestId);
    const parameters = new URLSearchParams(event.rawQueryString);
    const query: Query = (name) => (parameters.getAll(name).length === 1 ? parameters.getAll(name)[0] : undefined);
    const response = await serve(query, event).catch((error: unknown) => {
      log.warn('A public route failed', { action, error });
      return endVisit(publicUrl, action, { outcome: 'broker_error' });
    });
    return { ...response, headers: { ...HEADERS, ...response.headers } };
  };
}

export function endVisit(
  publicUrl: string,
  action: string,
  ending: Ending,
  location: string = landingUrl(publicUrl, ending),
): Response {
  log.audit({ action, connection_id: ending.link?.connectionId, result: ending.outcome, reason: ending.reason });
  return { statusCode: 303, headers: { location } };
}

/** The link's `returnUrl` or else the result page, with the ending in its query. */
export function landingUrl(publicUrl: string, { outcome, reason, linkId, link, confirmation }: Ending): string {
  const url = new URL(link?.returnUrl ?? `${publicUrl}${resultRoute.path}`);
  const ours = {
    outcome,
    outcome_reason: reason,
    connection_id: link?.connectionId,
    confirmation,
    ...(linkId && !link?.returnUrl && { link: handleOf(linkId) }),
  };
  // Keep the app's own query parameters unchanged, but drop any that have the same name as one of the broker's.
  const theirs = url.search
    .slice(1)
    .split('&')
    .filter((pair) => pair && !Object.keys(ours).some((name) => new URLSearchParams(pair).has(name)));
  const added = Object.entries(ours).flatMap(([name, value]) => (value ? `${name}=${encodeURIComponent(value)}` : []));
  url.search = [...theirs, ...added].join('&');
  return url.href;
}
