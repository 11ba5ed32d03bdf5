// Makes a request to Bluebeam, and logs why it failed. Every request of a deployed function goes through this file.
import type { Clock, FormPost, Log, Reply } from '../ports';
import type { Trace } from '../protocol/token-response';

export interface CallNeeds {
  clock: Clock;
  log: Log;
  post: (request: FormPost) => Promise<Reply>;
}

interface Call<T> {
  action: 'refresh' | 'code_exchange' | 'credential_check' | 'revoke';
  connectionId?: string;
  request: FormPost;
  read: (reply: Reply) => T;
  /** Any other kind of result is logged as a failure. */
  expected: string;
}

export async function callBluebeam<T extends { kind: string }>(
  { clock, log, post }: CallNeeds,
  { action, connectionId, request, read, expected }: Call<T>,
): Promise<T & Trace> {
  const sentAt = clock.now();
  const reply = await post(request);
  const elapsedMs = clock.now() - sentAt;
  const cause = reply.kind === 'reply' ? `http_${reply.status}` : reply.cause;
  const result = read(reply);
  if (result.kind !== expected) {
    const fields = { action, connection_id: connectionId, result: result.kind, cause, elapsed_ms: elapsedMs };
    log.warn('A request to Bluebeam failed', fields);
  }
  return { ...result, cause, elapsedMs };
}
