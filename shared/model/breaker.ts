// A Bluebeam region's circuit breaker as it is stored. protocol/breaker.ts has the rules. Times are EpochMs.
import * as z from 'zod/mini';
import { storedAs } from './stored-as';

const open = z.object({
  since: z.number(),
  /** How many trial requests have been sent. */
  trials: z.number(),
  /** When the next trial request is due. */
  trialAt: z.number(),
  /** The id of the lease that claimed the last trial. */
  trialLeaseId: z.optional(z.string()),
  /** When a blocked vend last had the `lostIds` retried. */
  retriedAt: z.number(),
});

const fields = z.object({
  /** The ids of the last three connections to lose a response since Bluebeam last returned tokens. */
  lostIds: z.array(z.string()),
  open: z.optional(
    storedAs(open, { trials: 'risks', trialAt: 'riskAt', trialLeaseId: 'riskedBy', retriedAt: 'testedAt' }),
  ),
  /** Set while an operator has paused all refreshing in the region. */
  pausedAt: z.optional(z.number()),
  /** When `export` last took tokens out during this pause. */
  exportedAt: z.optional(z.number()),
  /** What is known in the table `tableId` about tokens from other tables. protocol/restore.ts has the rules. */
  restore: z.optional(
    z.object({ tableId: z.string(), heldSince: z.optional(z.number()), resumedAt: z.optional(z.number()) }),
  ),
});

export const breaker = storedAs(fields, { lostIds: 'witnesses' });

export type Breaker = z.infer<typeof fields>;
