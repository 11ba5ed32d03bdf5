// A Bluebeam region's circuit breaker as it is stored. protocol/breaker.ts has the rules. Times are EpochMs.
import * as z from 'zod/mini';

export const breaker = z.object({
  /** The ids of the last three connections to lose a response since Bluebeam last returned tokens. */
  witnesses: z.array(z.string()),
  open: z.optional(
    z.object({
      since: z.number(),
      /** How many trial requests have been sent. */
      risks: z.number(),
      /** When the next trial request is due. */
      riskAt: z.number(),
      /** The id of the lease that claimed the last trial. */
      riskedBy: z.optional(z.string()),
      /** When a blocked vend last had the `witnesses` retried. */
      testedAt: z.number(),
    }),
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

export type Breaker = z.infer<typeof breaker>;
