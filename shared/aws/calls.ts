// The SDK waits for ever by default. Every call of ours ends, and before the invocation does.
import type { Clock } from '../ports';
import { SECOND } from '../time';

/** Lambda drops idle connections unnoticed. With two at most, a call's third attempt always has a new one. */
const AGENT = { maxFreeSockets: 2 };

/** A request that stalls is given up early enough to be retried within its call's limit. */
export const CLIENT_CONFIG = {
  maxAttempts: 3,
  requestHandler: { requestTimeout: 2 * SECOND, throwOnRequestTimeout: true, httpAgent: AGENT, httpsAgent: AGENT },
} as const;

/** The SDK's own, older form of an abort signal. Making a standard one costs a warm vend a few percent. */
interface Signal {
  aborted: boolean;
  onabort: (() => void) | null;
}

export type Limited = <T>(call: (options: { abortSignal: Signal }) => Promise<T>) => Promise<T>;

/** Limits calls, retries included, to `limitMs`, and has them leave `keepMs` of the invocation unused. */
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
