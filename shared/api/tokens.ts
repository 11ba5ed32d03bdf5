import * as z from 'zod/mini';
import { scopeList, wholeNumber } from '../fields';
import type { SignedRoute } from './route';

const HEX_DIGEST = 'must be a SHA-256 digest in 64 hexadecimal digits';

// Building a schema takes a noticeable part of a cold start, and an ordinary vend needs neither of these.
const vendRequest = z.lazy(() =>
  z.strictObject({
    /** The token must stay valid for this long. If omitted, the broker aims for 300 seconds but may return less. */
    min_validity_seconds: z.optional(wholeNumber(0, 3300)),
    /** The grant must include all of these scopes. */
    scopes: z.optional(scopeList()),
    /** The digest of an access token that Bluebeam rejected with a 401. */
    rejected_token_sha256: z.optional(z.string(HEX_DIGEST).check(z.regex(/^[0-9a-fA-F]{64}$/, HEX_DIGEST))),
  }),
);

const token = z.lazy(() =>
  z.object({
    access_token: z.string(),
    token_type: z.literal('Bearer'),
    expires_in: z.int(),
    expires_at: z.string(),
    scope: z.string(),
    /** Bluebeam wants this in a `client_id` header on every call. */
    client_id: z.string(),
    api_base_url: z.string(),
  }),
);

export type VendRequest = z.infer<typeof vendRequest>;
export type Token = z.infer<typeof token>;

export const vendRoute: SignedRoute<typeof vendRequest, typeof token> = {
  method: 'POST',
  path: '/v1/tokens/{id}',
  servedBy: 'vend',
  action: 'vend',
  summary: "Get a connection's access token",
  input: vendRequest,
  emptyInput: {},
  status: 200,
  output: token,
  problems: [
    'connection_not_found',
    'reauthorization_required',
    'insufficient_scope',
    'refresh_too_soon',
    'provider_unavailable',
  ],
};

/** The same vend for a caller with an API key. It exists only while there are `apiKeys`, and IAM does not guard it. */
export const keyedVendRoute: typeof vendRoute = {
  ...vendRoute,
  path: '/v1/keyed-tokens/{id}',
  summary: "Get a connection's access token with an API key",
  problems: ['invalid_key', 'forbidden', ...vendRoute.problems],
};
