import * as z from 'zod/mini';
import { region } from '../fields';
import { nothing, type SignedRoute } from './route';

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
  /** The breaker can also be open during a pause, when `refreshing` does not show it. */
  is_breaker_open: z.boolean(),
});

const status = z.object({
  callback_url: z.string(),
  /** The current time on the broker's clock. */
  now: z.string(),
  /** Null until a sweep has completed. */
  last_sweep_at: z.nullable(z.string()),
  /** How many responses and consents are parked in the bucket. Null if the bucket cannot be listed. */
  parked: z.nullable(z.int()),
  /** How many connections there are. Null if they could not be counted within five seconds. */
  connections: z.nullable(z.object({ active: z.int(), reauthorization_required: z.int() })),
  /** How many grants Bluebeam refused in the last 24 hours, and whether so many suggest a common cause. */
  refusals: z.nullable(z.object({ last_day: z.int(), are_many: z.boolean() })),
  /** The `graceSeconds` setting that is in force. */
  grace_seconds: z.int(),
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
    /** Failures of a live test of the table, the bucket, the KMS keys and the queue. Older brokers omit it. */
    dependencies: z.optional(z.array(z.string())),
  }),
});

export type BrokerStatus = z.infer<typeof status>;
export type RegionStatus = z.infer<typeof regionStatus>;

export const statusRoute: SignedRoute<typeof nothing, typeof status> = {
  method: 'GET',
  path: '/v1/status',
  servedBy: 'manage',
  action: 'status',
  summary: "Report the broker's health",
  input: nothing,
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
