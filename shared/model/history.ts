// The few things that matter in a connection's life. An ordinary refresh is not one of them.
import * as z from 'zod/mini';
import { FAILURE_CODES, type Connection, type Grant } from './connection';

export const HISTORY_EVENTS = [
  'consented',
  'imported',
  /** The first failure after a time without any. */
  'failed',
  'recovered_by_replay',
  'refused',
  'lapsed',
  /** It works again, after failures or a refusal. */
  'mended',
] as const;

export const history = z.object({
  entries: z.array(
    z.object({ at: z.number(), event: z.enum(HISTORY_EVENTS), code: z.optional(z.enum(FAILURE_CODES)) }),
  ),
  /** Set by a delete. */
  clearedAt: z.optional(z.number()),
});

export type ConnectionHistory = z.infer<typeof history>;
export type Milestone = Omit<ConnectionHistory['entries'][number], 'at'>;

export function milestoneOf(before: Connection | undefined, after: Connection): Milestone | undefined {
  if (before?.grant.id !== after.grant.id) return beginningOf(after.grant);
  const code = after.failure?.code;
  if (after.refusal && !before.refusal) {
    return code === 'grant_refused' ? { event: 'refused' } : { event: 'lapsed', code };
  }
  if (after.failure && !before.failure) return { event: 'failed', code };
  const isWell = ({ failure, refusal }: Connection): boolean => !failure && !refusal;
  return isWell(after) && !isWell(before) ? { event: 'mended' } : undefined;
}

export function beginningOf({ importDigest }: Grant): Milestone {
  return { event: importDigest === undefined ? 'consented' : 'imported' };
}
