import { authorizeRoute, resultRoute } from '../shared/api/links';
import { OUTCOMES } from '../shared/api/outcomes';
import { routeKey } from '../shared/api/route';
import { alsoScheduled, type AlsoScheduled } from '../shared/aws/schedule';
import { readResult } from '../shared/connecting/result';
import { beginVisit } from '../shared/connecting/visits';
import { variable } from '../shared/environment';
import {
  browserApi,
  endVisit,
  landingUrl,
  type BrowserHandler,
  type Query,
  type Response,
} from '../shared/http/browser';
import { Cookies } from '../shared/http/cookies';
import { resultPage } from '../shared/http/result-page';
import { DAY } from '../shared/time';
import { base } from './wiring/base';

const publicUrl = variable('PUBLIC_URL');

/** The cookies outlast their link, so that the result page can still say what became of it. */
const COOKIES_OUTLAST_LINK_MS = DAY;

const api = browserApi(publicUrl, 'authorize', (query, event) => {
  const cookies = new Cookies(publicUrl, event.cookies);
  return event.routeKey === routeKey(resultRoute) ? showResult(query, cookies) : openLink(query, cookies);
});

// In a VPC, the schedule invokes this function only to keep it active.
export const handler: AlsoScheduled<BrowserHandler> = alsoScheduled(() => Promise.resolve(), api);

async function openLink(query: Query, cookies: Cookies): Promise<Response> {
  const ticket = query('ticket') ?? cookies.ticket(query('again')) ?? '';
  // The browser has lost the cookie since it showed "Try again". The link itself may well work.
  if (!ticket && query('again')) return endVisit(publicUrl, 'authorize', { outcome: 'invalid_state' });

  const visit = await beginVisit(base, publicUrl, ticket);
  const { linkId, link } = visit;
  const lifeMs = Math.max(0, (link?.expiresAt ?? 0) - base.clock.now()) + COOKIES_OUTLAST_LINK_MS;
  // An app with a `return_url` shows its own pages, and offers its own way to try again.
  const forResultPage = linkId && !link?.returnUrl ? cookies.keepTicket(ticket, lifeMs) : [];
  if (visit.outcome !== 'sent_to_consent') {
    return { ...endVisit(publicUrl, 'authorize', visit), cookies: forResultPage };
  }

  base.log.audit({ action: 'authorize', connection_id: visit.link.connectionId, result: visit.outcome });
  const fallbackUrl = landingUrl(publicUrl, { outcome: 'broker_error', linkId, link });
  return {
    statusCode: 302,
    headers: { location: visit.url },
    cookies: [
      ...cookies.keepVisit(visit.state, visit.cookie, lifeMs),
      ...cookies.keepFallback(visit.state, fallbackUrl, lifeMs),
      ...forResultPage,
    ],
  };
}

async function showResult(query: Query, cookies: Cookies): Promise<Response> {
  const outcome = OUTCOMES.find((known) => known === query('outcome'));
  const handle = query('link');
  const ticket = cookies.ticket(handle);
  const result = ticket ? await readResult(base, { ticket, visitCookies: cookies.visits(), outcome }) : undefined;
  const link = result && { ...result, retryUrl: `${publicUrl}${authorizeRoute.path}?again=${handle}` };
  return resultPage(base.settings, { outcome, reason: query('outcome_reason'), link });
}
