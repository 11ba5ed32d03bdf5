// Sends one request to the token endpoint. It does not use `fetch`, which hides the socket: only the socket can
// probe for a dead connection, and tell for certain whether the request may have left.
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { connect, isIP, type Socket } from 'node:net';
import type { Readable, Transform } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { createBrotliDecompress, createInflateRaw, createUnzip } from 'node:zlib';
import type { FormPost, Reply } from '../ports';

const MAX_BODY_BYTES = 256 * 1024;
/** Covers the DNS lookup, the TCP connection and the TLS handshake. */
const CONNECT_TIMEOUT_MS = 10_000;
/**
 * After this much quiet, Node has TCP send ten probes a second apart, so a dead connection fails in about 15 s. A slow
 * server's kernel acknowledges the probes. TCP sends none until the request itself has been acknowledged.
 */
const KEEP_ALIVE_MS = 5000;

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
  // `exchange` rejects only if Node refuses the URL or a header, which happens before it connects.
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
  const { code } = (error ?? {}) as { code?: unknown };
  return typeof code === 'string' && /^\w{1,50}$/.test(code) ? code.toLowerCase() : 'network_error';
}

interface Exchange {
  wasSent: boolean;
  /** The first thing that went wrong with the connection. */
  cause?: string;
  response?: IncomingMessage;
  chunks: Buffer[];
}

/** Resolves when the socket has closed, whatever closed it. */
function exchange({ url, form, authorization, timeoutMs }: FormPost): Promise<Exchange> {
  return new Promise((resolve) => {
    const result: Exchange = { wasSent: false, chunks: [] };
    const isTls = new URL(url).protocol === 'https:';
    let tcp: Socket;
    const request = (isTls ? httpsRequest : httpRequest)(url, {
      method: 'POST',
      defaultPort: isTls ? 443 : 80,
      headers: { ...POST_HEADERS, ...(authorization && { authorization }) },
      // A pooled connection can die while Lambda has the instance frozen, so each request makes its own.
      // TLS is added separately, because Node cannot reset a connection through its TLS socket.
      createConnection(options) {
        const host = options.host ?? '';
        tcp = connect({ host, port: Number(options.port), noDelay: true });
        return isTls ? connectTls({ socket: tcp, host, servername: isIP(host) ? '' : host }) : tcp;
      },
    });
    // After an ordinary close, the kernel goes on resending an unacknowledged request. It could then arrive
    // after a retry, or after the grace period. A reset discards it.
    const abort = (): void => {
      result.cause ??= 'timeout';
      if (result.wasSent && !result.response) tcp.resetAndDestroy();
      else request.destroy();
    };
    const timer = setTimeout(abort, Math.max(0, timeoutMs));
    const connectTimer = setTimeout(abort, CONNECT_TIMEOUT_MS);

    request.on('socket', (socket) => {
      // Nothing is written before this event, so a request that fails earlier has certainly not left.
      socket.once(isTls ? 'secureConnect' : 'connect', () => {
        clearTimeout(connectTimer);
        tcp.setKeepAlive(true, KEEP_ALIVE_MS);
        result.wasSent = true;
        request.end(new URLSearchParams(form).toString());
      });
    });
    request.on('response', (response) => {
      result.response = response;
      result.chunks = collect(response);
    });
    // Every error is followed by `close`.
    request.on('error', (error) => (result.cause ??= causeOf(error)));
    request.on('close', () => {
      clearTimeout(timer);
      clearTimeout(connectTimer);
      resolve(result);
    });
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
