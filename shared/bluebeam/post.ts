import type { FormPost, Reply } from '../ports';

const MAX_REPLY_BYTES = 256 * 1024;
/** No socket, or no trust in the one that was made: either way, not a byte of the request left. */
const NEVER_SENT = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$|CERT|^UNABLE_TO_VERIFY/;

/** Sends a form exactly once. Never throws, follows no redirect, and keeps what it got of a broken reply. */
export async function postForm({ url, form, authorization, timeoutMs }: FormPost): Promise<Reply> {
  try {
    const response = await fetch(url, {
      method: 'POST',
      headers: {
        accept: 'application/json',
        // A kept connection can die while Lambda has the instance frozen, which would look like a lost answer.
        connection: 'close',
        'content-type': 'application/x-www-form-urlencoded',
        ...(authorization && { authorization }),
      },
      body: new URLSearchParams(form).toString(),
      redirect: 'manual',
      signal: AbortSignal.timeout(Math.max(0, Math.floor(timeoutMs))),
    });
    const headers = Object.fromEntries(response.headers);
    return { kind: 'reply', status: response.status, headers, text: await readCapped(response) };
  } catch (error) {
    return { kind: wasNeverSent((error as Error).cause) ? 'unreachable' : 'silence' };
  }
}

function wasNeverSent(cause: unknown): boolean {
  const { code = '', syscall, errors } = (cause ?? {}) as NodeJS.ErrnoException & { errors?: unknown[] };
  // A host with several addresses gives an error for each.
  return errors ? errors.every(wasNeverSent) : syscall === 'connect' || NEVER_SENT.test(code);
}

async function readCapped(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size >= MAX_REPLY_BYTES) break;
    }
  } catch {
    // The part that did arrive may hold the only copy of the new refresh token.
  }
  return Buffer.concat(chunks).subarray(0, MAX_REPLY_BYTES).toString();
}
