// Bluebeam's routes: the consent page, the token endpoint, and one API call to try a token on. There is also a revocation
// endpoint, which Bluebeam does not document, so that the settings for one can be tried.
import { sha256 } from '../../shared/digest';
import { json, type Handled, type Request, type Response } from '../http';
import { consentPage } from './consent-page';
import type { Issuer } from './issuer';

/** Intercepts a token request to simulate a fault. Calling `honest` has the issuer handle the request normally. */
export type Trouble = (form: URLSearchParams, honest: () => Response) => Handled | Promise<Handled>;

export const NO_TROUBLE: Trouble = (_, honest) => honest();
/** A 503 with the body that Bluebeam's gateway is reported to send. */
export const OUTAGE: Trouble = () =>
  json(503, { status: 'failed', errorDetails: { code: 503, message: 'Unavailable' } });
/** A 429 in Okta's shape, which asks for a minute's wait. */
export const THROTTLE: Trouble = () => {
  const response = json(429, { errorCode: 'E0000047', errorSummary: 'Too many requests' });
  return { ...response, headers: { ...response.headers, 'retry-after': '60' } };
};
/** The worst incident: Bluebeam carries each request out, and its gateway drops the response. */
export const LOSE_RESPONSES: Trouble = (_, honest) => {
  honest();
  return { status: 504, headers: { 'content-type': 'text/html' }, body: '<h1>Gateway Timeout</h1>' };
};
export const STALL: Trouble = () => new Promise(() => undefined);

export class Simulator {
  trouble: Trouble = NO_TROUBLE;

  constructor(
    readonly issuer: Issuer,
    /** The redirect URI that is registered for the app. */
    private readonly redirectUri: string,
  ) {}

  /** Returns undefined if the path is not one of Bluebeam's. */
  handle(request: Request): Handled | Promise<Handled> | undefined {
    switch (`${request.method} ${request.path}`) {
      case 'GET /oauth2/authorize':
      case 'POST /oauth2/authorize':
        return this.#authorize(request);
      case 'POST /oauth2/token':
        return this.#token(request);
      case 'POST /oauth2/revoke':
        return this.#revoke(request);
      case 'GET /publicapi/v1/users/me':
        return this.#me(request);
      default:
        return undefined;
    }
  }

  #authorize({ method, query, body }: Request): Response {
    const asked = new URLSearchParams(query);
    const [scope, state] = [asked.get('scope'), asked.get('state')];
    const isRegistered =
      this.issuer.clients.has(asked.get('client_id') ?? '') && asked.get('redirect_uri') === this.redirectUri;
    if (!isRegistered || asked.get('response_type') !== 'code' || !scope || !state || !/^[\w,.-]+$/.test(state)) {
      return json(400, { error: 'invalid_request' });
    }
    if (method === 'GET') return consentPage(scope);
    const form = new URLSearchParams(body.toString());
    const email = form.get('decision') === 'allow' && form.get('email');
    const result = new URLSearchParams(
      email ? { code: this.issuer.consent(asked, email), state } : { error: 'access_denied', state },
    );
    return { status: 303, headers: { location: `${this.redirectUri}?${result.toString()}` } };
  }

  #token({ headers, body }: Request): Handled | Promise<Handled> {
    if (!headers['content-type']?.startsWith('application/x-www-form-urlencoded')) {
      return json(400, { error: 'invalid_request' });
    }
    const form = new URLSearchParams(body.toString());
    return this.trouble(form, () => {
      const response = this.issuer.token(form, headers.authorization);
      return json(response.status, response.body);
    });
  }

  #revoke({ headers, body }: Request): Response {
    const response = this.issuer.revokeToken(new URLSearchParams(body.toString()), headers.authorization);
    return json(response.status, response.body);
  }

  #me({ headers }: Request): Response {
    const grant = this.issuer.holderOf(/^Bearer (.+)/.exec(headers.authorization ?? '')?.[1] ?? '');
    if (!grant || grant.clientId !== headers.client_id) return json(401, { message: 'Authorization has been denied.' });
    const { email } = grant;
    return json(200, {
      UserId: parseInt(sha256(email).slice(0, 6), 16),
      DisplayName: email.split('@')[0],
      Email: email,
    });
  }
}
