// Each function that gets tokens from Bluebeam has a role of its own, so each has to test its own permissions.
import * as z from 'zod/mini';
import { nothing, type SignedRoute } from './route';

/** `manage` is not among these, because it tests itself whenever it reports the full status. */
export const TESTED_FUNCTIONS = ['callback', 'vend', 'refresh'] as const;

export type TestedFunction = (typeof TESTED_FUNCTIONS)[number];

export const SELF_TEST_HOURS = 3;

type SelfTestRoute = SignedRoute<typeof nothing, z.ZodMiniVoid>;

function route(name: TestedFunction, servedBy: SignedRoute['servedBy']): SelfTestRoute {
  return {
    method: 'POST',
    path: `/v1/self-tests/${name}`,
    servedBy,
    action: `test-${name}`,
    summary: `Have the ${name} function test its permissions, and report in the status`,
    input: nothing,
    status: 204,
    output: z.void(),
    problems: [],
  };
}

export const selfTestRoutes: Record<TestedFunction, SelfTestRoute> = {
  callback: route('callback', 'callback'),
  vend: route('vend', 'vend'),
  // Only the queues invoke `refresh`, so `manage` sends it a message.
  refresh: route('refresh', 'manage'),
};
