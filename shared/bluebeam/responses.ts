// Judges what the token endpoint sent back. Bluebeam documents only the successful response.
import { parseJson } from '../json';
import type { Reply } from '../ports';
import type { Issued, TokenResponse } from '../protocol/token-response';
import { DAY, HOUR, SECOND, type EpochMs } from '../time';

const TOKEN = /^[ -~]{1,16384}$/;
/** What a firewall or a validator puts in a token's place: `[FILTERED]`, `ab***yz`, `xxxxxxxx` or a sentence. */
const PLACEHOLDER = /^[[<].*[\]>]$|\*{3}|\s|^(.)\1{3,}$/;
/** RFC 6749, section 10.10, asks for 128 random bits, which take more characters than this. */
const SHORTEST_REAL_TOKEN = 20;
const BLAMES_CLIENT = /invalid[_ ]client|unauthorized_client/i;
const BLAMES_OTHER = /invalid_request|invalid_scope|unsupported_grant_type|server_error|temporarily_unavailable/i;

/** `sentToken` is the refresh token that was sent, which an error page may echo. */
export function judge(reply: Reply, now: EpochMs, sentToken?: string): TokenResponse {
  if (reply.kind !== 'reply') return { kind: reply.kind === 'silence' ? 'answer_lost' : 'provider_unavailable' };
  const { status, headers, text } = reply;
  const body = readBody(text, headers);
  const { fields } = body;
  const issued = readIssued(fields);
  const succeeded = status >= 200 && status < 300;
  if ((succeeded ? isUsableSuccess : isCompleteTokenResponse)(issued, body, sentToken)) return issued;

  // The status comes before the body: a 429 may say `invalid_grant`.
  const notBefore = readNotBefore(headers, status, now);
  if (status === 429) return { kind: 'rate_limited', notBefore };
  if (succeeded || status === 408 || status >= 500) return { kind: 'answer_lost', notBefore };
  if (fields.error === 'invalid_grant') return { kind: 'grant_refused' };
  if (status === 401 || BLAMES_CLIENT.test(text)) return { kind: 'client_refused' };
  // Bluebeam's gateway may wrap a refusal in JSON of its own. Any other 400 probably comes from a proxy on the way.
  const isRefusal = text.includes('invalid_grant') || (isObject(parseJson(text)) && !BLAMES_OTHER.test(text));
  if (status === 400 && isRefusal) return { kind: 'grant_refused' };
  return { kind: 'provider_unavailable', notBefore };
}

interface Body {
  fields: Record<string, unknown>;
  isWhole: boolean;
}

/** Whatever counts as issued replaces the stored refresh token, so a page that merely names the field must not count. */
function isUsableSuccess({ accessToken, refreshToken }: Issued, { isWhole }: Body, sentToken?: string): boolean {
  // In a body that broke off, the new refresh token may have been still to come.
  if (!refreshToken) return isWhole && accessToken !== undefined;
  if (!accessToken) return looksReal(refreshToken) && refreshToken !== sentToken;
  return refreshToken !== accessToken && !PLACEHOLDER.test(refreshToken);
}

/** A gateway could put a failure status on a real response. Nothing less than all of that response shows this. */
function isCompleteTokenResponse({ accessToken, refreshToken }: Issued, body: Body, sentToken?: string): boolean {
  const { token_type, expires_in, error } = body.fields;
  const hasTokens =
    looksReal(accessToken) && looksReal(refreshToken) && ![accessToken, sentToken].includes(refreshToken);
  const isBearer = typeof token_type === 'string' && token_type.toLowerCase() === 'bearer';
  return body.isWhole && hasTokens && isBearer && secondsOf(expires_in) >= 1 && error === undefined;
}

function looksReal(token = ''): boolean {
  return token.length >= SHORTEST_REAL_TOKEN && !PLACEHOLDER.test(token);
}

/** Whether a revocation endpoint took the request. Its response has no body to read (RFC 7009, section 2.2). */
export function isRevocationAccepted(reply: Reply): boolean {
  return reply.kind === 'reply' && reply.status >= 200 && reply.status < 300;
}

/** Reads JSON or a form. Of a body that may have broken off, it gives only the fields that are certainly whole. */
function readBody(text: string, headers: Record<string, string>): Body {
  const whole = parseJson(text);
  if (isObject(whole)) return { fields: whole, isWhole: true };
  if (/^\w+=/.test(text)) {
    // A form has no closing mark, so only its length shows whether it is complete.
    const isWhole = Number(headers['content-length']) === Buffer.byteLength(text);
    const pairs = Array.from(new URLSearchParams(text.trim()));
    return { fields: Object.fromEntries(isWhole || text.endsWith('&') ? pairs : pairs.slice(0, -1)), isWhole };
  }
  // A page of HTML may quote JSON, such as the request that it has blocked.
  if (!text.trimStart().startsWith('{')) return { fields: {}, isWhole: false };
  const pairs = text.matchAll(/"(\w{1,20})"\s{0,9}:\s{0,9}("(?:[^"\\]|\\.)*"|\d+(?=[\s,}]))/g);
  const fields = Object.fromEntries(Array.from(pairs, ([, name = '', value = '']) => [name, parseJson(value)]));
  return { fields, isWhole: false };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function readIssued({ access_token, refresh_token, expires_in, scope }: Record<string, unknown>): Issued {
  const token = (value: unknown): string | undefined =>
    typeof value === 'string' && TOKEN.test(value) && value.trim() ? value : undefined;
  const seconds = secondsOf(expires_in);
  const scopes = typeof scope === 'string' && scope.length <= 2048 ? scope.match(/\S+/g) : null;
  return {
    kind: 'issued',
    accessToken: token(access_token),
    refreshToken: token(refresh_token),
    lifetimeMs: seconds >= 1 ? Math.min(Math.floor(seconds) * SECOND, DAY) : HOUR,
    scopes: scopes ?? undefined,
  };
}

function secondsOf(value: unknown): number {
  return typeof value === 'number' || typeof value === 'string' ? Number(value) : NaN;
}

function readNotBefore(headers: Record<string, string>, status: number, now: EpochMs): EpochMs | undefined {
  const retryAfter = headers['retry-after'] ?? '';
  const times = [
    /^\d+$/.test(retryAfter) ? now + Number(retryAfter) * SECOND : Date.parse(retryAfter),
    // Okta sends this header with every reply. It is an instruction only with a 429.
    status === 429 ? Number(headers['x-rate-limit-reset']) * SECOND : NaN,
  ].filter((time) => time > now);
  return times.length > 0 ? Math.min(Math.max(...times), now + HOUR) : undefined;
}
