// The short-lived records of the consent flow. Tickets, states and confirmations are stored only as digests.
import * as z from 'zod/mini';
import { region } from '../fields';
import { grant, storedMetadata, tokens } from './connection';

export const link = z.object({
  connectionId: z.string(),
  region,
  /** Stored in the link because the `authorize` function has no permission to read the secret. */
  clientId: z.string(),
  scopes: z.array(z.string()),
  returnUrl: z.optional(z.string()),
  expectedEmail: z.optional(z.string()),
  allowUserChange: z.boolean(),
  requireConfirmation: z.boolean(),
  metadata: z.optional(storedMetadata),
  /** The connection item's `deletedAt` when the link was made. */
  sawDeletedAt: z.number(),
  expiresAt: z.number(),
  /** The id of the grant that used the link. */
  usedBy: z.optional(z.string()),
  /** That grant's `authorizedAt`. Older releases do not write it. */
  usedAt: z.optional(z.number()),
});

/** One browser's trip from a link to Bluebeam and back. */
export const visit = z.object({
  linkId: z.string(),
  cookieDigest: z.string(),
  expiresAt: z.number(),
  /** Set by the first callback for this visit. Only that callback may exchange the code. */
  claimedBy: z.optional(z.string()),
  /** Set while that callback exchanges the code, to the time by which it is certainly over. */
  busyUntil: z.optional(z.number()),
});

/** A grant that a user has given, together with its link, which has the conditions for accepting it. */
export const consent = z.object({
  linkId: z.string(),
  link,
  grant,
  tokens,
  /** Set if the app must confirm the grant before it is used. */
  confirmation: z.optional(z.object({ digest: z.string(), expiresAt: z.number() })),
});

/** One connection's grants that are waiting for confirmation. `expiresAt` is the latest of their expiry times. */
export const waiting = z.object({ consents: z.array(consent), expiresAt: z.number() });

export type Waiting = z.infer<typeof waiting>;
export type StoredLink = z.infer<typeof link>;
export type Visit = z.infer<typeof visit>;
export type Consent = z.infer<typeof consent>;
