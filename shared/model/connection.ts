// A connection as it is stored. Times are EpochMs.
import * as z from 'zod/mini';
import { region } from '../fields';
import { storedAs } from './stored-as';

export const STATUSES = ['active', 'reauthorization_required'] as const;

export const FAILURE_CODES = [
  'grant_refused',
  'client_refused',
  'provider_unavailable',
  'rate_limited',
  /** Bluebeam's response was lost. */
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
  /** Recognises an imported token when it is imported again, long after it was used. */
  importDigest: z.optional(text),
});

/** The tokens of one response from Bluebeam, with all that is needed to decrypt them, so that they can be parked. */
export const tokens = z.object({
  /** The number of the attempt that got them. It is zero for a consent or an import. */
  attempt: number,
  issuedAt: number,
  wrappedKey: text,
  /** Identifies the KMS key that encrypts `wrappedKey`. Format 1 did not record that. */
  keyId: z.optional(text),
  sealedRefreshToken: text,
  access: z.optional(z.object({ sealedToken: text, expiresAt: number })),
  scopes: z.array(text),
  user: z.optional(user),
  /**
   * Identifies the table that these tokens were got for. It tells a restored table from the original, and this broker's
   * parked objects from another's. Older releases neither write it nor keep it.
   */
  tableId: z.optional(text),
});

/** The right to send the token. By `holderGoneAt`, the holder's invocation is over and its last write has landed. */
const lease = z.object({ id: text, endsAt: number, holderGoneAt: number });

/** One refresh with its replays. It is open until a response is stored, or certainly lost. */
const openRefresh = z.object({
  /** The last moment at which the token may be sent again. */
  replayUntil: number,
  /** When the next replay is due, if a holder has left it to the queue. */
  replayAt: z.optional(number),
  /** The latest `holderGoneAt` of the earlier holders that never gave their lease back. */
  holderGoneAt: z.optional(number),
  /** Tokens from such a holder, which a later replay may have invalidated. They are used if no others come. */
  fallback: z.optional(tokens),
  /** The refresh began under format 1, which parked responses on the queue. */
  mayBeQueued: z.optional(z.literal(true)),
});

const failure = z.object({
  code: z.enum(FAILURE_CODES),
  /** How the request ended. Older releases drop this. */
  cause: z.optional(text),
  at: number,
  /** How many refreshes have failed in a row. */
  count: number,
  retryAt: number,
});

export const connectionFields = z.object({
  createdAt: number,
  metadata: storedMetadata,
  grant,
  tokens,
  rotateAt: number,
  /** How many attempts to refresh this grant have begun. The lease belongs to the latest. */
  attempts: number,
  lease: z.optional(storedAs(lease, { holderGoneAt: 'quietAt' })),
  openRefresh: z.optional(storedAs(openRefresh, { holderGoneAt: 'quietAt' })),
  /** A response was lost, so the stored refresh token may be used already. */
  isInDoubt: z.optional(z.literal(true)),
  /** How many refreshes of this token lost a response. It is a hint for the breaker, and older releases drop it. */
  lostRefreshes: z.optional(number),
  /** The latest failure. */
  failure: z.optional(storedAs(failure, { count: 'rounds' })),
  /**
   * Bluebeam refused the grant, or its token expired. Without `probeAt`, the broker has stopped trying it. Older
   * releases drop `since`.
   */
  refusal: z.optional(z.object({ probes: number, probeAt: z.optional(number), since: z.optional(number) })),
});

export const connection = storedAs(connectionFields, { openRefresh: 'round', lostRefreshes: 'lostRounds' });

export type Status = (typeof STATUSES)[number];
export type User = z.infer<typeof user>;
export type Grant = z.infer<typeof grant>;
export type Tokens = z.infer<typeof tokens>;
export type Connection = z.infer<typeof connectionFields>;
