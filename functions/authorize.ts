import { resultRoute } from '../shared/api/links';
import { routeKey } from '../shared/api/route';
import { beginVisit, VISIT_MS } from '../shared/connecting/visits';
import { variable } from '../shared/environment';
import { browserApi, endVisit, type BrowserHandler } from '../shared/http/browser';
import { visitCookie } from '../shared/http/cookies';
import { resultPage } from '../shared/http/result-page';
import { SECOND } from '../shared/time';
import { base } from './wiring/base';

const publicUrl = variable('PUBLIC_URL');

export const handler: BrowserHandler = browserApi(publicUrl, 'authorize', async (query, event) => {
  if (event.routeKey === routeKey(resultRoute)) return resultPage(query('outcome'), query('outcome_reason'));
  const visit = await beginVisit(base, publicUrl, query('ticket'));
  if (visit.outcome !== 'sent_to_consent') return endVisit(publicUrl, 'authorize', visit);
  base.log.audit({ action: 'authorize', connection_id: visit.link.connectionId, result: visit.outcome });
  const cookie = visitCookie(publicUrl, visit.state, visit.cookie, VISIT_MS / SECOND);
  return { statusCode: 302, headers: { location: visit.url }, cookies: [cookie] };
});
