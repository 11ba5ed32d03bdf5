// The notable events in a connection's life. Ordinary refreshes are not recorded.
import * as z from 'zod/mini';
import { region } from '../fields';
import { FAILURE_CODES } from './connection';

export const HISTORY_EVENTS = [
  'consented',
  'imported',
  /** A refresh failed, and the one before it had not. */
  'failed',
  'recovered_by_replay',
  'refused',
  /** The refresh token expired, because it could not be refreshed for seven days. */
  'lapsed',
  /** The connection recovered: it works again after failures or a refusal. */
  'mended',
] as const;

export const regionChange = z.object({ from: region, to: region });

export const history = z.object({
  entries: z.array(
    z.object({
      at: z.number(),
      event: z.enum(HISTORY_EVENTS),
      code: z.optional(z.enum(FAILURE_CODES)),
      /** Set if a new grant moved the connection to another region. Older releases drop it. */
      regions: z.optional(regionChange),
    }),
  ),
  /**
   * When a consent last failed with each outcome. These are apart from `entries`, so that repeats push nothing out, and
   * so that older releases, which drop this field, can still read the rest.
   */
  failedConsents: z.optional(z.record(z.string(), z.number())),
  /** Set by a delete. */
  clearedAt: z.optional(z.number()),
});

export type ConnectionHistory = z.infer<typeof history>;
export type Milestone = Omit<ConnectionHistory['entries'][number], 'at'>;
