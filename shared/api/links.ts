import * as z from 'zod/mini';
import { region, scopeList, wholeNumber } from '../fields';
import { connection, metadata } from './connections';
import type { PublicRoute, SignedRoute } from './route';

const flag = z.boolean('must be true or false');

const linkRequest = z.strictObject({
  /** By default, the region of the existing connection, or else the broker's `region`. */
  region: z.optional(region),
  /** A subset of the broker's `scopes` setting. All of them by default. */
  scopes: z.optional(scopeList().check(z.minLength(1, 'must name at least one scope'))),
  /** Where the browser goes afterwards. It must be under one of the broker's `returnUrls`. */
  return_url: z.optional(z.string('must be a URL').check(z.maxLength(2000, 'must be at most 2000 characters'))),
  /** Only the Bluebeam user with this email address may consent. */
  expected_email: z.optional(
    z.string('must be an email address').check(z.regex(/^[^@\s]{1,64}@[^@\s]{1,255}$/, 'must be an email address')),
  ),
  /** Lets another Bluebeam user take the connection over. */
  allow_user_change: z.optional(flag),
  /** The grant is not used until your app confirms it. Requires `return_url`. */
  require_confirmation: z.optional(flag),
  /** How long the link works, in seconds. 1800 by default. */
  expires_in: z.optional(wholeNumber(1, 7 * 86_400)),
  metadata: z.optional(metadata),
});

const link = z.object({ url: z.string(), expires_at: z.string() });

const confirmRequest = z.strictObject({
  confirmation: z.string('must be the value that came to return_url'),
});

export type LinkRequest = z.infer<typeof linkRequest>;
export type Link = z.infer<typeof link>;

export const linkRoute: SignedRoute<typeof linkRequest, typeof link> = {
  method: 'POST',
  path: '/v1/links/{id}',
  servedBy: 'manage',
  action: 'link',
  summary: 'Create a link that takes a user to Bluebeam to consent',
  input: linkRequest,
  status: 201,
  output: link,
  problems: [],
};

export const confirmRoute: SignedRoute<typeof confirmRequest, typeof connection> = {
  method: 'POST',
  path: '/v1/confirmations/{id}',
  servedBy: 'manage',
  action: 'confirm',
  summary: 'Accept a grant that waits for confirmation',
  input: confirmRequest,
  status: 200,
  output: connection,
  problems: ['confirmation_not_found', 'connection_exists'],
};

export const authorizeRoute: PublicRoute = {
  method: 'GET',
  path: '/authorize',
  servedBy: 'authorize',
  summary: "Open a link: redirects to Bluebeam's consent page, or to the outcome if the link is not usable",
  query: ['ticket', 'again'],
  statuses: [302, 303],
};

export const callbackRoute: PublicRoute = {
  method: 'GET',
  path: '/callback',
  servedBy: 'callback',
  summary: 'Return from Bluebeam: redirects to return_url or /result, with the outcome',
  query: ['state', 'code', 'error'],
  statuses: [303],
};

export const resultRoute: PublicRoute = {
  method: 'GET',
  path: '/result',
  servedBy: 'authorize',
  summary: "A page that shows the state of the browser's link and its connection",
  query: ['outcome', 'outcome_reason', 'connection_id', 'link'],
  statuses: [200],
};
