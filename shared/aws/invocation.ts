// A Lambda instance serves one invocation at a time, so the current invocation can be kept in a module variable.
import type { Context } from 'aws-lambda';
import type { Clock, Log, LogFields } from '../ports';
import { Problem } from '../problems';
import { isoTime } from '../time';

let current: { context: Context; caller: string; gatewayRequestId: string | undefined } | undefined;

/**
 * `caller` is an IAM ARN, `key:<name>` or `anonymous` on the keyed route, `browser` on a public route, or `broker` for
 * sweeps and queue messages.
 */
export function beginInvocation(context: Context, caller: string, gatewayRequestId?: string): void {
  current = { context, caller, gatewayRequestId };
}

export const clock: Clock = {
  now: () => Date.now(),
  sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
  remainingMs: () => current?.context.getRemainingTimeInMillis() ?? 0,
};

export const log: Log = {
  audit: (fields) => write('INFO', 'audit', fields),
  warn: (message, fields) => write('WARN', message, fields),
};

/** One line of JSON in the shape that Lambda's log-level filter reads. */
function write(level: string, message: string, { error, ...fields }: LogFields): void {
  const line = JSON.stringify({
    timestamp: isoTime(clock.now()),
    level,
    message,
    request_id: current?.gatewayRequestId ?? current?.context.awsRequestId,
    caller: current?.caller,
    ...fields,
    error: error === undefined ? undefined : describe(error),
  });
  process.stdout.write(`${line}\n`);
}

function describe(error: unknown): object {
  if (error instanceof Problem) return { name: error.code, detail: error.message };
  const { name, code, message = '', stack = '' } = (error ?? {}) as Partial<Error & { code: unknown }>;
  const frames = stack.slice(stack.indexOf(message) + message.length).match(/^ +at .*/gm) ?? [];
  return { name, code: typeof code === 'string' ? code : undefined, stack: frames.slice(0, 4).map((at) => at.trim()) };
}
