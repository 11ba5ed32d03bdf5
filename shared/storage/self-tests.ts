import * as z from 'zod/mini';
import type { RecordKind } from './records';

const selfTest = z.object({
  at: z.number(),
  faults: z.optional(z.array(z.string())),
  /** How long after it was due the test's queue message arrived. */
  lateMs: z.optional(z.number()),
  /** An encrypted data key that protects nothing. The functions that may only decrypt need one to test with. */
  key: z.optional(z.object({ wrapped: z.string(), keyId: z.string() })),
});

export type SelfTest = z.infer<typeof selfTest>;

/** A function's latest self-test, under the function's name. */
export const SELF_TEST: RecordKind<SelfTest> = { prefix: 'self-test', format: 2, schema: selfTest, hints: () => ({}) };
