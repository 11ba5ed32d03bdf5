import * as z from 'zod/mini';
import type { EpochMs } from '../time';
import type { RecordKind } from './records';

/** When a sweep last found and queued all that was due. */
export const SWEEP: RecordKind<{ at: EpochMs }> = {
  prefix: 'sweep',
  format: 2,
  schema: z.object({ at: z.number() }),
  hints: () => ({}),
};

/** The id of the one such record. */
export const LAST_SWEEP = 'last';
