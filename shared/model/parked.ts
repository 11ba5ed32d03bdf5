// What is parked in the bucket while the table cannot be written. Its tokens are encrypted as they are in the table.
import * as z from 'zod/mini';
import { grant, tokens } from './connection';
import { consent } from './consent';

/** The stored name for a parked response is `parked-answer`. */
export const parkedResponse = z.object({
  kind: z.literal('parked-answer'),
  id: z.string(),
  grant,
  tokens,
  /** No longer written. See protocol/old-releases.ts. */
  isProvisional: z.optional(z.boolean()),
});

export const parkedConsent = z.object({ kind: z.literal('parked-consent'), id: z.string(), consent });

export type ParkedResponse = z.infer<typeof parkedResponse>;
export type ParkedConsent = z.infer<typeof parkedConsent>;
export type Parked = ParkedResponse | ParkedConsent;
