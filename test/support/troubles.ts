// Ways in which Bluebeam's token endpoint goes wrong. Each is fit to be a World's `bluebeam`.

export const HONEST = (honest) => honest();
/** Rotates the token, and loses the response. */
export const GATEWAY_TIMEOUT = (honest) => (honest(), { status: 504, body: '<h1>Gateway Timeout</h1>' });
export const MAINTENANCE = () => ({ status: 503, body: '<h1>Maintenance</h1>' });
export const RATE_LIMIT = () => ({ status: 429, body: { error: 'invalid_grant' } });
export const PROXY_ERROR = () => ({ status: 400, body: 'Bad Request' });
export const NO_SOCKET = () => ({ kind: 'unreachable', cause: 'econnrefused' });

/** Like `GATEWAY_TIMEOUT`, but a refusal gets through. */
export function losesTokens(honest) {
  const response = honest();
  return response.status === 200 ? GATEWAY_TIMEOUT(() => response) : response;
}

/** The body breaks off after `share` of its length. */
export const cutAt = (share) => (honest) => {
  const { status, body } = honest();
  const text = JSON.stringify(body);
  return { status, body: text.slice(0, Math.floor(share * text.length)) };
};

/** Has Bluebeam behave as `trouble` for `ms` from the next refresh on. With zero, for that one alone. */
export function spell(world, trouble, ms = 0) {
  let endsAt;
  world.bluebeam = (honest, request) => {
    if (!request.form.refresh_token || world.time.now >= endsAt) return honest();
    endsAt ??= world.time.now + ms;
    return trouble(honest, request);
  };
}
