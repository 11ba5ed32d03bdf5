// A connection as it is stored. Times are EpochMs.
import * as z from 'zod/mini';
import { region } from './fields';

export const STATUSES = ['active', 'reauthorization_required'] as const;

export const FAILURE_CODES = [
  'grant_refused',
  'client_refused',
  'provider_unavailable',
  'rate_limited',
  'answer_lost',
  'broker_misconfigured',
] as const;

const text = z.string();
const number = z.number();
const user = z.object({ email: z.optional(text), bbid: z.optional(text) });

export const storedMetadata: z.ZodMiniType<Record<string, string>> = z.record(text, text);

/** One consent or import. It outlasts the many tokens that are issued under it. */
export const grant = z.object({
  id: text,
  region,
  clientId: text,
  authorizedAt: number,
  /** Recognises an imported token when it is imported again, long after it was spent. */
  importDigest: z.optional(text),
});

/** One answer from Bluebeam. Whole in itself, so that it can wait on a queue. */
export const tokens = z.object({
  /** The attempt that got it. Zero for a consent or an import. */
  attempt: number,
  issuedAt: number,
  wrappedKey: text,
  sealedRefreshToken: text,
  access: z.optional(z.object({ sealedToken: text, expiresAt: number })),
  scopes: z.array(text),
  user: z.optional(user),
});

export const connection = z.object({
  createdAt: number,
  metadata: storedMetadata,
  grant,
  tokens,
  rotateAt: number,
  /** How many attempts to refresh this grant have begun. The lease belongs to the latest. */
  attempts: number,
  lease: z.optional(z.object({ id: text, endsAt: number })),
  /** The attempts that follow one another while it is unknown whether the token was spent. */
  round: z.optional(
    z.object({
      startedAt: number,
      attempts: number,
      /** An attempt never reported back, so its answer may be on the queue. */
      mayBeParked: z.boolean(),
      heldUntil: z.optional(number),
    }),
  ),
  /** `rounds` counts those that have failed in a row. */
  failure: z.optional(z.object({ code: z.enum(FAILURE_CODES), at: number, rounds: number, retryAt: number })),
  /** Bluebeam refused the grant. Without `probeAt`, the broker has stopped asking. */
  refusal: z.optional(z.object({ probes: number, probeAt: z.optional(number) })),
});

export type Status = (typeof STATUSES)[number];
export type User = z.infer<typeof user>;
export type Grant = z.infer<typeof grant>;
export type Tokens = z.infer<typeof tokens>;
export type Connection = z.infer<typeof connection>;

export function statusOf({ refusal }: Connection): Status {
  return refusal ? 'reauthorization_required' : 'active';
}
