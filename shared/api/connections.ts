import * as z from 'zod/mini';
import { region, wholeNumber } from '../fields';
import { FAILURE_CODES, STATUSES } from '../model/connection';
import { HISTORY_EVENTS, regionChange } from '../model/history';
import { OUTCOMES } from './outcomes';
import { nothing, type SignedRoute } from './route';

const MAX_METADATA_BYTES = 2048;

const status = z.enum(STATUSES, `must be ${STATUSES.join(' or ')}`);
const TOKEN_RULE = 'must be the refresh token: printable ASCII without spaces';

export const metadata: z.ZodMiniType<Record<string, string>> = z
  .record(z.string(), z.string('must be a string'), 'must be an object of strings')
  .check(
    z.refine(
      (value) => Buffer.byteLength(JSON.stringify(value)) <= MAX_METADATA_BYTES,
      `must be at most ${MAX_METADATA_BYTES} bytes as JSON`,
    ),
  );

export const connection = z.object({
  id: z.string(),
  status,
  region,
  scope: z.string(),
  /** From the access token's claims, where they could be read. */
  user: z.object({ email: z.nullable(z.string()), bbid: z.nullable(z.string()) }),
  metadata,
  created_at: z.string(),
  /** When the present grant was given or imported. */
  authorized_at: z.string(),
  /** When the stored refresh token was issued. Bluebeam drops it seven days later. */
  refreshed_at: z.string(),
  /** When the broker will next refresh the token on its own. Null once it has stopped retrying a refused grant. */
  next_rotation_at: z.nullable(z.string()),
  /** Why the latest refresh failed. Null after a success. */
  last_error: z.nullable(
    z.object({
      code: z.enum(FAILURE_CODES),
      /**
       * How the request ended: `http_<status>`, or a network error such as `econnrefused` or `timeout`. Null if no
       * request was made, or if an older release recorded the failure. Older brokers omit it.
       */
      cause: z.optional(z.nullable(z.string())),
      at: z.string(),
    }),
  ),
  /** When the stored access token expires. Until then it is served, whatever `blocked_by` says. */
  token_expires_at: z.nullable(z.string()),
  /**
   * What would prevent a refresh now: the open breaker, a pause, an interrupted refresh that awaits recovery, or missing
   * client credentials.
   */
  blocked_by: z.nullable(z.enum(['breaker', 'pause', 'recovery', 'credentials'])),
});

const described = z.extend(connection, {
  /** The most recent notable events, oldest first. */
  history: z.array(
    z.object({
      at: z.string(),
      event: z.enum([...HISTORY_EVENTS, 'consent_failed']),
      code: z.nullable(z.enum([...FAILURE_CODES, ...OUTCOMES, 'region_changed'])),
      /** Comes with the code `region_changed`. */
      regions: z.optional(regionChange),
    }),
  ),
});

const checked = z.extend(connection, {
  /**
   * `now` if this check sent the token to Bluebeam, and `recently` if the last refresh is under 30 seconds old. With
   * `no`, the connection is blocked or a refresh is under way, and nothing was learned. Older brokers omit it.
   */
  checked: z.optional(z.enum(['now', 'recently', 'no'])),
});

const listRequest = z.strictObject({
  status: z.optional(status),
  /** The Bluebeam user's email address. The match is case-insensitive. */
  email: z.optional(z.string().check(z.minLength(1, 'must be an email address'))),
  /** A part of the user's email address, in any letter case. */
  email_contains: z.optional(z.string().check(z.minLength(1, 'must be a part of an email address'))),
  /** Values that the metadata must have. In a query, each is `metadata.<name>`. */
  metadata: z.optional(metadata),
  /**
   * `troubled` selects active connections that are failing or more than an hour overdue for rotation.
   * `previous_key` selects connections that still need a KMS key other than the current one.
   */
  only: z.optional(z.enum(['troubled', 'previous_key'], 'must be troubled or previous_key')),
  /** 50 by default. */
  limit: z.optional(wholeNumber(1, 100)),
  /** The `next_cursor` of the page before. */
  cursor: z.optional(z.string('must be a next_cursor from this route')),
});

const page = z.object({ connections: z.array(connection), next_cursor: z.nullable(z.string()) });

const editRequest = z.strictObject({ metadata });

const importRequest = z.strictObject({
  refresh_token: z.string(TOKEN_RULE).check(z.regex(/^[!-~]+$/, TOKEN_RULE)),
  region: z.optional(region),
  metadata: z.optional(metadata),
});

export type ConnectionView = z.infer<typeof connection>;
export type DescribedConnection = z.infer<typeof described>;
export type CheckedConnection = z.infer<typeof checked>;
export type ListRequest = z.infer<typeof listRequest>;
export type ConnectionPage = z.infer<typeof page>;
export type ImportRequest = z.infer<typeof importRequest>;

const oneConnection = { path: '/v1/connections/{id}', servedBy: 'manage', status: 200, output: connection } as const;

export const listRoute: SignedRoute<typeof listRequest, typeof page> = {
  method: 'GET',
  path: '/v1/connections',
  servedBy: 'manage',
  action: 'list',
  summary: 'List connections in the order of their ids',
  input: listRequest,
  status: 200,
  output: page,
  problems: [],
};

export const listingRoute: SignedRoute<typeof listRequest, typeof page> = {
  ...listRoute,
  path: '/v1/listings/{prefix}',
  action: 'list-prefix',
  summary: 'List the connections whose ids start with a prefix',
};

export const describeRoute: SignedRoute<typeof nothing, typeof described> = {
  ...oneConnection,
  output: described,
  method: 'GET',
  action: 'describe',
  summary: 'Describe a connection',
  input: nothing,
  problems: ['connection_not_found'],
};

export const editRoute: SignedRoute<typeof editRequest, typeof connection> = {
  ...oneConnection,
  method: 'PATCH',
  action: 'edit',
  summary: "Replace a connection's metadata",
  input: editRequest,
  problems: ['connection_not_found'],
};

export const checkRoute: SignedRoute<typeof nothing, typeof checked> = {
  ...oneConnection,
  output: checked,
  method: 'POST',
  path: '/v1/checks/{id}',
  action: 'check',
  summary: 'Refresh a connection now, to learn whether its grant works',
  input: nothing,
  problems: ['connection_not_found'],
};

export const importRoute: SignedRoute<typeof importRequest, typeof connection> = {
  ...oneConnection,
  method: 'PUT',
  action: 'import',
  summary: 'Take over a refresh token from another system',
  input: importRequest,
  problems: ['connection_exists', 'connection_not_found'],
};

export const deleteRoute: SignedRoute<typeof nothing, z.ZodMiniVoid> = {
  ...oneConnection,
  method: 'DELETE',
  action: 'delete',
  summary: 'Delete a connection, its links and its waiting grants',
  input: nothing,
  status: 204,
  output: z.void(),
  problems: [],
};
