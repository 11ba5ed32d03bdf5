// Reads `fetch` arguments the way the standard `fetch` does. They are copied immediately, so that changing them after
// the call has no effect.

export type FetchInput = string | URL | Request;

/** What a `Request` carries besides its URL and body. */
const CARRIED = [
  'method',
  'headers',
  'signal',
  'redirect',
  'integrity',
  'cache',
  'credentials',
  'keepalive',
  'mode',
  'referrer',
  'referrerPolicy',
];

/** A body of up to this size may be copied freely. */
const SMALL_BYTES = 1024 * 1024;

/** A large body in memory. `fetch` would copy bytes or a `Blob`, but it shares the chunks of a stream. */
class Chunks {
  constructor(
    readonly chunks: Uint8Array[],
    readonly size: number,
  ) {}
}

/** A `Request` stands for its own body, which is too large to keep. */
type Body = RequestInit['body'] | Request | Chunks;

export interface Outgoing {
  /** A path, or a whole URL. */
  target: string;
  init: Omit<RequestInit, 'body'> & { headers: Headers };
  body: Body;
}

export async function readInput(input: FetchInput, given: RequestInit | null | undefined): Promise<Outgoing> {
  const request = typeof input === 'object' && 'url' in input ? input : undefined;
  // Fields that are not standard, such as undici's `dispatcher` or Next.js's `next`, go through as they are.
  const fields = [...fieldsOf(request, CARRIED), ...fieldsOf(given, [...CARRIED, ...Object.keys(given ?? {})])];
  const init = Object.fromEntries(fields) as RequestInit;
  if (![undefined, 'follow', 'error', 'manual'].includes(init.redirect)) {
    throw new TypeError('redirect must be follow, error or manual.');
  }
  const headers = new Headers(init.headers);
  // The standard `fetch` holds the whole body in memory too, except with `redirect: 'error'`.
  const maxBytes = init.redirect === 'error' ? SMALL_BYTES : Infinity;
  const body =
    given?.body === undefined || given.body === null ? request && bodyOf(request, maxBytes) : copyOf(given.body);
  return { target: request?.url ?? (input as string | URL).toString(), init: { ...init, headers }, body: await body };
}

/** Whether the body can be sent again. A stream, an iterator or a `Request` is consumed by the first request. */
export function isReplayable(body: Body): boolean {
  return typeof body !== 'object' || body === null || !(Symbol.asyncIterator in body || body instanceof Request);
}

/** Returns the arguments with which the standard `fetch` sends this body. */
export function fetchArguments(url: URL, init: Outgoing['init'], body: Body): [URL | Request, RequestInit] {
  if (body instanceof Request) return [body, init];
  if (!(body instanceof Chunks)) return [url, { ...init, body }];
  const headers = new Headers(init.headers);
  headers.set('content-length', String(body.size));
  const stream = new ReadableStream<Uint8Array>({
    start(controller) {
      for (const chunk of body.chunks) controller.enqueue(chunk);
      controller.close();
    },
  });
  // `fetch` refuses a stream with `keepalive` or `no-cors`, neither of which has a use outside a browser.
  return [url, { ...init, headers, body: stream, keepalive: false, mode: 'cors' }];
}

function fieldsOf(source: object | null | undefined, names: string[]): [string, unknown][] {
  return names
    .map((name): [string, unknown] => [name, (source as Record<string, unknown> | undefined)?.[name]])
    .filter(([, value]) => value !== undefined);
}

function copyOf(body: NonNullable<RequestInit['body']>): Body {
  if (ArrayBuffer.isView(body)) return kept([new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice()]);
  if (body instanceof ArrayBuffer) return kept([new Uint8Array(body).slice()]);
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (!(body instanceof FormData)) return body;
  const copy = new FormData();
  body.forEach((value, name) => copy.append(name, value));
  return copy;
}

/**
 * A `Request` exposes every body as a stream. If the body was created from bytes or a file, this reads it back so that
 * it can be sent again. A body of more than `maxBytes` is left in a `Request`, which still knows its length.
 */
async function bodyOf(request: Request, maxBytes: number): Promise<Body> {
  if (!request.body) return undefined;
  if (request.bodyUsed) throw new TypeError("The Request's body has already been used.");
  let ofBytes: Request;
  try {
    // The Fetch standard forbids `no-cors` if the body was created from a stream. That is the only way to tell.
    ofBytes = new Request(request, { method: 'POST', mode: 'no-cors' });
  } catch {
    return request.body;
  }

  const unread = maxBytes === Infinity ? undefined : ofBytes.clone();
  const reader = (ofBytes.body as ReadableStream<Uint8Array>).getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0; size <= maxBytes;) {
    const { done, value } = await reader.read();
    if (done) return kept(chunks);
    chunks.push(value);
    size += value.length;
  }
  // The cancellation is not awaited, because it settles only when the clone has been read.
  reader.cancel().catch(() => undefined);
  return unread;
}

function kept(chunks: Uint8Array[]): Body {
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  return size > SMALL_BYTES ? new Chunks(chunks, size) : Buffer.concat(chunks);
}
