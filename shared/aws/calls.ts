// Time limits for AWS calls. The SDK has none by default, and every call must end before the invocation does.
import type { Clock } from '../ports';
import { SECOND } from '../time';

/**
 * Lambda drops idle connections without the SDK noticing, and a call's time limit leaves room for only one attempt
 * that stalls. With a single idle connection, the second attempt always gets a new one.
 */
const AGENT = { maxFreeSockets: 1 };

/** A stalled request times out early enough to be retried within the time limit of the whole call. */
export const CLIENT_CONFIG = {
  maxAttempts: 3,
  requestHandler: { requestTimeout: 2 * SECOND, throwOnRequestTimeout: true, httpAgent: AGENT, httpsAgent: AGENT },
} as const;

/** The SDK's older form of an abort signal. Creating a standard `AbortSignal` slows a warm vend by a few percent. */
interface Signal {
  aborted: boolean;
  onabort: (() => void) | null;
}

export type Limited = <T>(call: (options: { abortSignal: Signal }) => Promise<T>) => Promise<T>;

/** Aborts a call, including its retries, after `limitMs` or when the invocation has only `keepMs` left. */
export function limited(clock: Clock, limitMs: number = 4 * SECOND, keepMs: number = SECOND / 2): Limited {
  return async (call) => {
    const abortSignal: Signal = { aborted: false, onabort: null };
    const abort = (): void => {
      abortSignal.aborted = true;
      abortSignal.onabort?.();
    };
    const timer = setTimeout(abort, Math.max(0, Math.min(limitMs, clock.remainingMs() - keepMs)));
    try {
      return await call({ abortSignal });
    } finally {
      clearTimeout(timer);
    }
  };
}

export function isNamed(error: unknown, ...names: string[]): boolean {
  return names.includes((error as { name?: string } | undefined)?.name ?? '');
}
