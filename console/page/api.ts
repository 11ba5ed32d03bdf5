// The page's calls to its own server, which forwards the /v1 calls to the broker.
import { API_PREFIX, KEY_HEADER } from '../state';

export class CallError extends Error {
  constructor(
    message: string,
    readonly code?: string,
    readonly status?: number,
  ) {
    super(message);
  }

  /** The console's server or API Gateway stopped waiting. The broker itself may still be at work. */
  get isTimeout(): boolean {
    return (
      this.code === 'timeout' ||
      ([503, 504].includes(this.status ?? 0) && (this.code ?? 'unexpected_reply') === 'unexpected_reply')
    );
  }
}

/**
 * Moves the console's key from the URL to local storage, so that it leaves the address bar and the history, and other
 * tabs have it too. The key is of no use once its server has stopped.
 */
export function takeKey(): void {
  if (/^#[\w-]{43}$/.test(location.hash)) localStorage.setItem(KEY_HEADER, location.hash.slice(1));
  const id = new URLSearchParams(location.search).get('connection');
  history.replaceState(null, '', id ? `/?connection=${encodeURIComponent(id)}` : '/');
}

export async function call<T>(method: string, path: string, body?: object): Promise<T> {
  const headers = { 'content-type': 'application/json', [KEY_HEADER]: localStorage.getItem(KEY_HEADER) ?? '' };
  const reply = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new CallError("The console's server is not responding. Start it again.");
  });
  const value = (reply.status === 204 ? {} : await reply.json()) as T & Record<string, string | undefined>;
  if (reply.ok) return value;
  throw new CallError(value.code ? `${value.detail} (${value.code})` : (value.message ?? ''), value.code, reply.status);
}

export function api<T>(method: string, resource: string, name?: string, body?: object): Promise<T> {
  return call(method, `${API_PREFIX}/v1/${resource}${name ? `/${encodeURIComponent(name)}` : ''}`, body);
}
