import { resultRoute } from '../shared/api/links';
import { finishVisit } from '../shared/connecting/callback';
import { variable } from '../shared/environment';
import { browserApi, endVisit, type BrowserHandler } from '../shared/http/browser';
import { Cookies } from '../shared/http/cookies';
import { allowedReturnUrl } from '../shared/settings/return-urls';
import { services } from './wiring/services';

const publicUrl = variable('PUBLIC_URL');
const landings = [...services.settings.returnUrls, `${publicUrl}${resultRoute.path}`];

export const handler: BrowserHandler = browserApi(publicUrl, 'callback', async (query, event) => {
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
