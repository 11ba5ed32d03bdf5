// Judges what the token endpoint sent back. Bluebeam documents only the successful response.
import { parseJson } from '../json';
import type { Reply } from '../ports';
import type { Issued, TokenResponse } from '../protocol/token-response';
import { DAY, HOUR, SECOND, type EpochMs } from '../time';

const TOKEN = /^[ -~]{1,16384}$/;
const BLAMES_CLIENT = /invalid[_ ]client|unauthorized_client/i;
const BLAMES_OTHER = /invalid_request|invalid_scope|unsupported_grant_type|server_error|temporarily_unavailable/i;

/** `sentToken` is the refresh token that was sent, which an error page may echo. */
export function judge(reply: Reply, now: EpochMs, sentToken?: string): TokenResponse {
  if (reply.kind !== 'reply') return { kind: reply.kind === 'silence' ? 'answer_lost' : 'provider_unavailable' };
  const { status, headers, text } = reply;
  const { fields, isWhole } = readBody(text, headers);
  const issued = readIssued(fields);
  const succeeded = status >= 200 && status < 300;
  if (issued.refreshToken && (succeeded || issued.refreshToken !== sentToken)) return issued;
  // In a body that broke off, the new refresh token may have been still to come.
  if (succeeded && isWhole && issued.accessToken) return issued;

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

/** Whether a revocation endpoint took the request. Its response has no body to read (RFC 7009, section 2.2). */
export function isRevocationAccepted(reply: Reply): boolean {
  return reply.kind === 'reply' && reply.status >= 200 && reply.status < 300;
}

/** Reads JSON or a form. Of a body that may have broken off, it gives only the fields that are certainly whole. */
function readBody(
  text: string,
  headers: Record<string, string>,
): { fields: Record<string, unknown>; isWhole: boolean } {
  const whole = parseJson(text);
  if (isObject(whole)) return { fields: whole, isWhole: true };
  if (/^\w+=/.test(text)) {
    // A form has no closing mark, so only its length shows whether it is complete.
    const isWhole = Number(headers['content-length']) === Buffer.byteLength(text);
    const pairs = Array.from(new URLSearchParams(text.trim()));
    return { fields: Object.fromEntries(isWhole || text.endsWith('&') ? pairs : pairs.slice(0, -1)), isWhole };
  }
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
  const seconds = typeof expires_in === 'number' || typeof expires_in === 'string' ? Number(expires_in) : NaN;
  const scopes = typeof scope === 'string' && scope.length <= 2048 ? scope.match(/\S+/g) : null;
  return {
    kind: 'issued',
    accessToken: token(access_token),
    refreshToken: token(refresh_token),
    lifetimeMs: seconds >= 1 ? Math.min(Math.floor(seconds) * SECOND, DAY) : HOUR,
    scopes: scopes ?? undefined,
  };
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
