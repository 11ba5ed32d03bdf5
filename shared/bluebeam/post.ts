// Sends one request to the token endpoint. It does not use `fetch`, which hides the socket: only the socket can
// probe for a dead connection, and tell for certain whether the request may have left.
import { once } from 'node:events';
import { request as httpRequest, type ClientRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { connect, isIP, type Socket } from 'node:net';
import type { Readable, Transform } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { createBrotliDecompress, createInflateRaw, createUnzip } from 'node:zlib';
import type { FormPost, Reply } from '../ports';

const MAX_BODY_BYTES = 256 * 1024;
/** Covers the DNS lookup, the TCP connection and the TLS handshake. */
const CONNECT_TIMEOUT_MS = 10_000;
/** If a name has several addresses, each but the last gets this long. Node's 250 ms would not survive a lost packet. */
const ADDRESS_TIMEOUT_MS = 3500;
/** After this much quiet, TCP probes the peer. One that has forgotten the connection resets it, in time for a replay. */
const KEEP_ALIVE_MS = 5000;
/** Ten unanswered probes, a second apart, would end the connection. But the path may come back, with the response. */
const STOP_PROBING_MS = 12_000;

export const POST_HEADERS: Record<string, string> = {
  accept: 'application/json',
  'content-type': 'application/x-www-form-urlencoded',
  // Some CDNs block a request that has no user agent.
  'user-agent': 'bluebeam-token-broker',
};

/**
 * Sends a form exactly once, and closes the connection before it returns. It never throws and follows no redirect.
 * It keeps what arrived of a broken body, because that part may hold the only copy of the new refresh token.
 */
export async function postForm(post: FormPost): Promise<Reply> {
  const { wasSent, response, chunks, cause } = await exchange(post).catch((error: unknown): Exchange => ({
    wasSent: false,
    chunks: [],
    cause: causeOf(error),
  }));
  if (!response) return { kind: wasSent ? 'silence' : 'unreachable', cause: cause ?? 'closed' };

  const headers = Object.fromEntries(Object.entries(response.headers).map(([name, value]) => [name, String(value)]));
  let body = join(chunks);
  const decoder = decoderFor(headers['content-encoding'], body);
  if (decoder) {
    body = await decode(decoder, body);
    // Callers compare this header with the text to learn whether it is whole, so it must describe the decoded body.
    if (decoder.readableEnded) headers['content-length'] = String(body.length);
    else delete headers['content-length'];
  }
  return { kind: 'reply', status: response.statusCode ?? 0, headers, text: body.toString() };
}

/** Only the code of a network error is passed on, because its message may quote the URL or the server. */
export function causeOf(error: unknown): string {
  const { name, code } = (error ?? {}) as { name?: unknown; code?: unknown };
  if (name === 'AbortError' || name === 'TimeoutError') return 'timeout';
  return typeof code === 'string' && /^\w{1,50}$/.test(code) ? code.toLowerCase() : 'network_error';
}

interface Exchange {
  wasSent: boolean;
  /** The first thing that went wrong with the connection. */
  cause?: string;
  response?: IncomingMessage;
  chunks: Buffer[];
}

/** Resolves when the socket has closed, whatever closed it. It rejects only if nothing was sent. */
async function exchange({ url, form, authorization, timeoutMs }: FormPost): Promise<Exchange> {
  const endsAt = performance.now() + timeoutMs;
  const target = new URL(url);
  const isTls = target.protocol === 'https:';
  const host = target.hostname.replace(/^\[|\]$/g, '');
  const defaultPort = isTls ? 443 : 80;
  const port = Number(target.port || defaultPort);
  // A pooled connection can die while Lambda has the instance frozen, so each request makes its own.
  const tcp = connect({ host, port, noDelay: true, autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT_MS });
  try {
    const signal = AbortSignal.timeout(Math.max(0, Math.floor(Math.min(timeoutMs, CONNECT_TIMEOUT_MS))));
    // TLS must wait for this. If it is added earlier, Node hangs or crashes when it moves on to the name's next address.
    await once(tcp, 'connect', { signal });
    const socket = isTls ? await secure(tcp, host, signal) : tcp;
    const request = (isTls ? httpsRequest : httpRequest)(target, {
      method: 'POST',
      defaultPort,
      headers: { ...POST_HEADERS, ...(authorization && { authorization }) },
      createConnection: () => socket,
    });
    return await send(request, tcp, new URLSearchParams(form).toString(), endsAt - performance.now());
  } finally {
    tcp.destroy();
  }
}

/** TLS is added to a socket of our own, because Node cannot reset a connection through its TLS socket. */
async function secure(tcp: Socket, host: string, signal: AbortSignal): Promise<Socket> {
  const tls = connectTls({ socket: tcp, host, servername: isIP(host) ? '' : host }).on('error', () => undefined);
  await once(tls, 'secureConnect', { signal });
  return tls;
}

function send(request: ClientRequest, tcp: Socket, body: string, timeoutMs: number): Promise<Exchange> {
  return new Promise((resolve) => {
    const result: Exchange = { wasSent: true, chunks: [] };
    const timer = setTimeout(
      () => {
        result.cause ??= 'timeout';
        // After an ordinary close, the kernel goes on resending an unacknowledged request. It could then arrive
        // after a retry, or after the grace period. A reset discards it.
        if (result.response) request.destroy();
        else tcp.resetAndDestroy();
      },
      Math.max(0, timeoutMs),
    );
    tcp.setKeepAlive(true, KEEP_ALIVE_MS);
    const probeTimer = setTimeout(() => tcp.setKeepAlive(false), STOP_PROBING_MS);

    request.on('response', (response) => {
      result.response = response;
      result.chunks = collect(response);
    });
    // Every error is followed by `close`.
    request.on('error', (error) => (result.cause ??= causeOf(error)));
    request.on('close', () => {
      clearTimeout(timer);
      clearTimeout(probeTimer);
      resolve(result);
    });
    request.end(body);
  });
}

function decoderFor(encoding: string | undefined, body: Buffer): Transform | undefined {
  switch (encoding?.toLowerCase()) {
    case 'gzip':
    case 'x-gzip':
      return createUnzip();
    case 'deflate':
      // Some servers leave out the zlib header (RFC 9110, section 8.4.1.2), whose first byte ends in 8.
      return (body[0] ?? 0) % 16 === 8 ? createUnzip() : createInflateRaw();
    case 'br':
      return createBrotliDecompress();
    default:
      return undefined;
  }
}

/** Gives as much of `body` as can be decoded. */
function decode(decoder: Transform, body: Buffer): Promise<Buffer> {
  return new Promise((resolve) => {
    const chunks = collect(decoder);
    decoder.on('error', () => undefined).on('close', () => resolve(join(chunks)));
    // Ending a truncated stream is an error that discards pending output, so the end waits for the write.
    decoder.write(body, () => decoder.end());
  });
}

/** Gives an array that fills as data arrives, and destroys the stream once it has passed the cap. */
function collect(stream: Readable): Buffer[] {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_BODY_BYTES) stream.destroy();
  });
  return chunks;
}

function join(chunks: Buffer[]): Buffer {
  return Buffer.concat(chunks).subarray(0, MAX_BODY_BYTES);
}
