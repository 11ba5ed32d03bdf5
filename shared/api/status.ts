// The status and the pauses. Older brokers omit the status's optional fields.
import * as z from 'zod/mini';
import { region } from '../fields';
import { nothing, type SignedRoute } from './route';
import { TESTED_FUNCTIONS } from './self-tests';

const regionStatus = z.object({
  /**
   * The result of checking the client credentials with Bluebeam, at most a minute ago. `unproven` means that Bluebeam
   * did not respond, or that its response does not show whether they are valid.
   */
  credentials: z.enum(['missing', 'accepted', 'refused', 'unproven']),
  /**
   * If the check did not accept the credentials, how its request ended, in the form of `last_error.cause`. Null if
   * Bluebeam responded as expected, but without showing whether they are valid. Older brokers omit it.
   */
  credentials_cause: z.optional(z.nullable(z.string())),
  /** `guarded` means that the region's breaker is open. */
  refreshing: z.enum(['normal', 'guarded', 'paused']),
  /** When the pause began or the breaker opened. Null while `refreshing` is `normal`. */
  since: z.nullable(z.string()),
  /**
   * The region is paused because the table is a restored copy. The quick status shows this only once a full status, a
   * self-test or a refresh has noticed it.
   */
  is_restored: z.optional(z.boolean()),
  /** When `export` took tokens out during this pause. Null if it has not. */
  exported_at: z.optional(z.nullable(z.string())),
  /** The breaker can also be open during a pause, when `refreshing` does not show it. */
  is_breaker_open: z.boolean(),
  /** When the breaker opened, also during a pause. Null while it is closed. */
  breaker_opened_at: z.optional(z.nullable(z.string())),
  /** How many connections have lost a response since Bluebeam last returned tokens. Three open the breaker. */
  lost_responses: z.optional(z.int()),
  /** When the first grant expires if nothing is refreshed. Null if there is none. Not in the quick status. */
  first_expiry_at: z.optional(z.nullable(z.string())),
  /** From a sample, the connections whose Bluebeam app the secret does not hold. Not in the quick status. */
  without_credentials: z.optional(z.array(z.string())),
});

const selfTest = z.object({
  at: z.string(),
  /** What the function could not do, as sentences. */
  faults: z.array(z.string()),
  /** For `refresh`: how long after it was due the function got its message from the urgent queue. */
  late_ms: z.nullable(z.int()),
});

const statusRequest = z.strictObject({
  /** `quick` leaves out whatever writes, or grows with the number of connections. It is meant for polling. */
  depth: z.optional(z.enum(['full', 'quick'], 'must be full or quick')),
});

const status = z.object({
  /** The release that is deployed. Releases before 0.3.0 omit it. */
  version: z.optional(z.string()),
  callback_url: z.string(),
  /** The current time on the broker's clock. */
  now: z.string(),
  /** Null until a sweep has completed. */
  last_sweep_at: z.nullable(z.string()),
  /** How many responses and consents are parked in the bucket. Null if the bucket cannot be listed. */
  parked: z.nullable(z.int()),
  /** How many connections there are. Null in the quick status, or if they could not be counted within five seconds. */
  connections: z.nullable(z.object({ active: z.int(), reauthorization_required: z.int() })),
  /** How many connections must reconnect. The quick status has this too. Null if they could not be counted. */
  must_reconnect: z.optional(z.nullable(z.int())),
  /** Null in the quick status, or if the refused connections could not be read. */
  refusals: z.nullable(
    z.object({
      /** How many connections that are still refused were first refused in the last 24 hours. */
      last_day: z.int(),
      /** Whether so many suggest a common cause. */
      are_many: z.boolean(),
      /** Time ran out before every refused connection was read. */
      is_lower_bound: z.optional(z.boolean()),
    }),
  ),
  /** The `graceSeconds` setting that is in force. */
  grace_seconds: z.int(),
  /** The `rotationConcurrency` setting that is in force. */
  rotation_concurrency: z.optional(z.int()),
  /** The latest self-test of each function. Null until it has run. */
  self_tests: z.optional(z.record(z.enum(TESTED_FUNCTIONS), z.nullable(selfTest))),
  /** Whether the table has each of these turned on. Null if that could not be read. Not in the quick status. */
  table_features: z.optional(
    z.object({
      point_in_time_recovery: z.nullable(z.boolean()),
      time_to_live: z.nullable(z.boolean()),
      deletion_protection: z.nullable(z.boolean()),
    }),
  ),
  default_region: region,
  regions: z.record(region, regionStatus),
  /** How many `previousKeyArns` there are. */
  previous_keys: z.int(),
  /** What is wrong with the deployment, as sentences. */
  faults: z.object({
    /** Problems with the table's keys and indexes. */
    table: z.array(z.string()),
    /** Problems with settings that were known only at deploy time. */
    settings: z.array(z.string()),
    /** Failures of a live test of the table, the bucket, the KMS keys and the queue. Not in the quick status. */
    dependencies: z.optional(z.array(z.string())),
  }),
});

export type BrokerStatus = z.infer<typeof status>;
export type StatusRequest = z.infer<typeof statusRequest>;
export type RegionStatus = z.infer<typeof regionStatus>;

export const statusRoute: SignedRoute<typeof statusRequest, typeof status> = {
  method: 'GET',
  path: '/v1/status',
  servedBy: 'manage',
  action: 'status',
  summary: "Report the broker's health",
  input: statusRequest,
  status: 200,
  output: status,
  problems: [],
};

export const pauseRoute: SignedRoute<typeof nothing, z.ZodMiniVoid> = {
  method: 'PUT',
  path: '/v1/pauses/{region}',
  servedBy: 'manage',
  action: 'pause',
  summary: 'Stop refreshing tokens in a Bluebeam region',
  input: nothing,
  status: 204,
  output: z.void(),
  problems: [],
};

export const resumeRoute: SignedRoute<typeof nothing, z.ZodMiniVoid> = {
  ...pauseRoute,
  method: 'DELETE',
  action: 'resume',
  summary: "End a region's pause, and close its breaker",
};

export const unpauseRoute: SignedRoute<typeof nothing, z.ZodMiniVoid> = {
  ...pauseRoute,
  method: 'POST',
  path: '/v1/unpauses/{region}',
  action: 'unpause',
  summary: "End a region's pause, and leave its breaker as it is",
};
