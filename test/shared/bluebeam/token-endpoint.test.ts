import fc from 'fast-check';
import { readUser } from '../../../shared/bluebeam/identity';
import { consentUrl, exchangeRequest, refreshRequest } from '../../../shared/bluebeam/requests';
import { judge } from '../../../shared/bluebeam/responses';
import { parseSettings } from '../../../shared/settings/settings';
import { DAY, HOUR } from '../../../shared/time';

const NOW = Date.UTC(2030, 0, 1);
const reply = (status, body, headers = {}) => ({
  kind: 'reply',
  status,
  headers,
  text: typeof body === 'string' ? body : JSON.stringify(body),
});

describe('requests', () => {
  const defaults = parseSettings({});
  const client = { id: 'app', secret: 'a+b$c:%' };
  const asked = {
    redirectUri: 'https://broker.example/callback',
    scopes: ['full_user', 'offline_access'],
    verifier: 'v'.repeat(43),
  };

  test.each([
    ['us', 'api.bluebeam.com'],
    ['uk', 'api.bluebeamstudio.co.uk'],
    ['de', 'api.bluebeamstudio.de'],
    ['au', 'api.bluebeamstudio.com.au'],
    ['se', 'api.bluebeamstudio.se'],
  ])('are as the guide has them in %s', (region, host) => {
    expect(consentUrl(defaults, { ...asked, region }, 'app', 'xyz')).toBe(
      `https://${host}/oauth2/authorize?response_type=code&client_id=app&redirect_uri=https%3A%2F%2Fbroker.example%2Fcallback&scope=full_user%20offline_access&state=xyz`,
    );
    expect(exchangeRequest(defaults, { ...asked, region }, client, 'c0de')).toEqual({
      url: `https://${host}/oauth2/token`,
      form: {
        grant_type: 'authorization_code',
        code: 'c0de',
        redirect_uri: asked.redirectUri,
        client_id: 'app',
        client_secret: 'a+b$c:%',
        scope: 'full_user offline_access',
      },
    });
    expect(refreshRequest(defaults, region, client, 't0ken')).toEqual({
      url: `https://${host}/oauth2/token`,
      form: { grant_type: 'refresh_token', refresh_token: 't0ken' },
      authorization: `Basic ${btoa('app:a+b$c:%')}`,
    });
  });

  test('carry the credentials of a refresh in the body alone with refreshAuth "body"', () => {
    const { form, authorization } = refreshRequest(parseSettings({ refreshAuth: 'body' }), 'us', client, 't0ken');
    expect([form.client_id, form.client_secret, authorization]).toEqual(['app', 'a+b$c:%', undefined]);
  });
});

describe('responses', () => {
  const gateway = (message) => ({ status: 'failed', errorDetails: { message } });

  test.each([
    [400, { error: 'invalid_grant' }, 'grant_refused'],
    [401, { error: 'invalid_grant' }, 'grant_refused'],
    [400, gateway('Bad Request'), 'grant_refused'],
    [400, gateway('Invalid Client'), 'client_refused'],
    [400, { errorCode: 'invalid_client', errorSummary: 'No such client' }, 'client_refused'],
    [401, gateway('Unauthorized'), 'client_refused'],
    [400, { error: 'invalid_request' }, 'provider_unavailable'],
    [400, '<html>Bad Request</html>', 'provider_unavailable'],
    [400, 'Bad Request', 'provider_unavailable'],
    [400, '', 'provider_unavailable'],
    [400, '400', 'provider_unavailable'],
    [400, '{"error": "invalid_cl', 'provider_unavailable'],
    [400, 'Refused: invalid_grant', 'grant_refused'],
    [403, { error: 'access_denied' }, 'provider_unavailable'],
    [302, '', 'provider_unavailable'],
    [429, { error: 'invalid_grant' }, 'rate_limited'],
    [500, { error: 'invalid_grant' }, 'answer_lost'],
    [500, { refresh_token: 'sent' }, 'answer_lost'],
    [200, '<html>Sign in to the network</html>', 'answer_lost'],
    [200, '{"refresh_token": "cut-of', 'answer_lost'],
    [200, '{"access_token": "a", ', 'answer_lost'],
    [200, '{"access_token": "a"}', 'issued'],
    [200, 'refresh_token=b&access_token=a&scope=jobs', 'issued'],
  ])('%i %j is %s', (status, body, kind) => {
    expect(judge(reply(status, body), NOW, 'sent').kind).toBe(kind);
  });

  const token = fc
    .uint8Array({ minLength: 16, maxLength: 45 })
    .map((bytes) => `r${Buffer.from(bytes).toString('base64')}`);
  const [SENT, NEW, ACCESS] = ['sent', 'new', 'access'].map((name) => `${name}-Tq3vX8pLw0ZkR5mN7bYc`);
  const COMPLETE = { token_type: 'Bearer', expires_in: 3600, access_token: ACCESS, refresh_token: NEW };
  const PLACEHOLDERS = [
    '[FILTERED]',
    '<removed-by-the-firewall>',
    'This field is required.',
    'Tq3v***************Yc',
    'x'.repeat(43),
  ];

  test.each([302, 400, 403, 429, 502])('a %i gives tokens only if it is a complete token response', (status) => {
    const tokenIn = (body) => judge(reply(status, body), NOW, SENT).refreshToken;
    expect(tokenIn(COMPLETE)).toBe(NEW);
    const spoilt = [
      ...Object.keys(COMPLETE).map((name) => ({ ...COMPLETE, [name]: undefined })),
      ...[...PLACEHOLDERS, 'REDACTED', SENT, ACCESS].map((refresh_token) => ({ ...COMPLETE, refresh_token })),
      { ...COMPLETE, access_token: 'REDACTED' },
      { ...COMPLETE, error: 'blocked' },
      JSON.stringify(COMPLETE).slice(0, -1),
      `grant_type=refresh_token&refresh_token=${NEW}&`,
    ];
    expect(spoilt.filter(tokenIn)).toEqual([]);
  });

  test('a page that comes with a 200, and only names the field, is a lost response', () => {
    const pages = [
      ...[...PLACEHOLDERS, 'REDACTED', SENT].map((refresh_token) => ({ error: 'blocked', refresh_token })),
      ...PLACEHOLDERS.map((refresh_token) => ({ ...COMPLETE, refresh_token })),
      { ...COMPLETE, access_token: 'REDACTED', refresh_token: 'REDACTED' },
      `<h1>Blocked</h1><pre>${JSON.stringify({ refresh_token: NEW })}</pre>`,
    ];
    expect(pages.filter((page) => judge(reply(200, page), NOW, SENT).kind !== 'answer_lost')).toEqual([]);
  });

  test('the refresh token of a success is kept, whatever else is odd', () => {
    const rest = fc.dictionary(
      fc.constantFrom('access_token', 'expires_in', 'scope', 'token_type', 'error'),
      fc.jsonValue(),
    );
    fc.assert(
      fc.property(token, rest, fc.integer({ min: 200, max: 299 }), (refresh_token, others, status) => {
        const response = judge(reply(status, { ...others, refresh_token }), NOW);
        expect(response.refreshToken).toBe(refresh_token);
        expect(response.lifetimeMs).toBeGreaterThan(0);
        expect(response.lifetimeMs).toBeLessThanOrEqual(DAY);
      }),
    );
  });

  test('a body that is cut off anywhere gives the whole refresh token or none', () => {
    fc.assert(
      fc.property(token, fc.nat(200), (refresh_token, length) => {
        const whole = JSON.stringify({ access_token: 'a', refresh_token, expires_in: 3600 });
        const isIn = length >= whole.indexOf(',"expires_in"');
        expect(judge(reply(200, whole.slice(0, length)), NOW).refreshToken).toBe(isIn ? refresh_token : undefined);
      }),
    );
  });

  test.each([
    ['JSON', (fields) => JSON.stringify(fields)],
    ['a form', (fields) => `${new URLSearchParams(fields)}`],
  ])('%s that breaks off anywhere is a lost response, unless its refresh token is whole', (_, write) => {
    const whole = write({ access_token: 'access', scope: 'jobs', refresh_token: 'refresh' });
    const judged = (length) => judge(reply(200, whole.slice(0, length), { 'content-length': `${whole.length}` }), NOW);
    for (let length = 0; length < whole.length; length++) {
      expect(judged(length).refreshToken ?? judged(length).kind).toMatch(/^(refresh|answer_lost)$/);
    }
    expect(judged(whole.length).refreshToken).toBe('refresh');
  });

  test('no 429 or 5xx condemns a grant, and no header defers it for over an hour', () => {
    const body = fc.oneof(fc.string(), fc.json(), fc.constant('{"error":"invalid_grant"}'));
    const header = fc.oneof(fc.string(), fc.bigInt().map(String));
    fc.assert(
      fc.property(fc.constantFrom(429, 500, 502, 503, 504), body, header, header, (status, text, after, reset) => {
        const response = judge(reply(status, text, { 'retry-after': after, 'x-rate-limit-reset': reset }), NOW);
        expect(response.kind).not.toBe('grant_refused');
        expect(response.notBefore ?? NOW).toBeLessThanOrEqual(NOW + HOUR);
      }),
    );
  });

  test('any claims give an identity of strings, or none', () => {
    fc.assert(
      fc.property(fc.oneof(fc.jsonValue(), fc.record({ sub: fc.jsonValue(), bbid: fc.jsonValue() })), (claims) => {
        const user = readUser(`x.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.x`);
        expect(Object.values(user ?? {}).filter((value) => value !== undefined && typeof value !== 'string')).toEqual(
          [],
        );
      }),
    );
  });
});
