import { resultRoute } from '../shared/api/links';
import { routeKey } from '../shared/api/route';
import { selfTestRoutes } from '../shared/api/self-tests';
import { alsoScheduled, type AlsoScheduled } from '../shared/aws/schedule';
import { finishVisit } from '../shared/connecting/callback';
import { variable } from '../shared/environment';
import { browserApi, endVisit } from '../shared/http/browser';
import { Cookies } from '../shared/http/cookies';
import { allowedReturnUrl } from '../shared/settings/return-urls';
import { operation } from '../shared/http/operation';
import { signedApi, type SignedHandler } from '../shared/http/signed-api';
import { testFunction } from '../shared/managing/self-test';
import { services } from './wiring/services';

const publicUrl = variable('PUBLIC_URL');
const landings = [...services.settings.returnUrls, `${publicUrl}${resultRoute.path}`];

const browser = browserApi(publicUrl, 'callback', async (query, event) => {
  const cookies = new Cookies(publicUrl, event.cookies);
  const state = query('state') ?? '';
  const arrival = { state, cookie: cookies.visit(state), code: query('code'), error: query('error') };
  try {
    return endVisit(publicUrl, 'callback', await finishVisit(services, publicUrl, arrival));
  } catch (error) {
    // The visit or its link could not be read, so only the browser knows where its user came from.
    services.log.warn('The callback failed', { error });
    const fallbackUrl = allowedReturnUrl(cookies.fallback(state) ?? '', landings);
    return endVisit(publicUrl, 'callback', { outcome: 'broker_error' }, fallbackUrl);
  }
});

const selfTest = (): Promise<void> => testFunction(services, 'callback');
const signed = signedApi(operation(selfTestRoutes.callback, selfTest));

const api: SignedHandler = (event, context) =>
  event.routeKey === routeKey(selfTestRoutes.callback) ? signed(event, context) : browser(event, context);

export const handler: AlsoScheduled<SignedHandler> = alsoScheduled(selfTest, api);
