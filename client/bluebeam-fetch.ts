// Calls Bluebeam with a connection's token, which never leaves the origin that the broker named.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Token } from '../shared/api/tokens';
import { untilAborted } from './abort';
import { BrokerError } from './broker-error';
import type { Outgoing } from './fetch-input';
import { send, type Sent } from './redirects';
import { checkIntegrity, discard, withFields } from './responses';
import { retryAfterSeconds, retryWaitMs } from './retry-after';

/** A longer `Retry-After` is for the caller to plan around. */
const LONGEST_WAIT_SECONDS = 60;

const ADVICE =
  "Bluebeam refused the newest token too. Check that the grant's scopes allow this call; " +
  'if they do, write to integrations@bluebeam.com.';

/** Gives the connection's token, and another one than `rejected`. */
export type TokenSource = (signal: AbortSignal | undefined, rejected?: string) => Promise<Token>;

export async function bluebeamFetch(tokens: TokenSource, outgoing: Outgoing, mostRetries: number): Promise<Response> {
  const { method = 'GET', integrity } = outgoing.init;
  const signal = outgoing.init.signal ?? undefined;
  for (let retries = 0; ; retries++) {
    const { response, sawToken, mayRepeat } = await sendWithGoodToken(tokens, outgoing);
    const askedSeconds = retryAfterSeconds(response.headers);
    // A 429 turns a request away. A 503 may come after it was carried out, so only a request that changes nothing is repeated.
    const isHarmless = response.status === 429 || (response.status === 503 && /^(GET|HEAD|OPTIONS)$/i.test(method));
    if (
      !isHarmless ||
      !sawToken ||
      !mayRepeat ||
      retries >= mostRetries ||
      (askedSeconds ?? 0) > LONGEST_WAIT_SECONDS
    ) {
      await checkIntegrity(response, integrity);
      return response;
    }
    discard(response);
    await untilAborted(sleep(retryWaitMs(askedSeconds, retries), undefined, { signal }), signal);
  }
}

async function sendWithGoodToken(tokens: TokenSource, outgoing: Outgoing): Promise<Sent> {
  const signal = outgoing.init.signal ?? undefined;
  const token = await tokens(signal);
  const first = await send(token, outgoing);
  if (first.response.status !== 401 || !first.sawToken) return first;

  let replacement: Token;
  try {
    // Reported even if the request cannot be repeated, so that the caller's own retry gets a good token.
    replacement = await tokens(signal, token.access_token);
  } catch (error) {
    if (error instanceof BrokerError && error.code === 'refresh_too_soon') return withAdvice(first);
    discard(first.response);
    throw error;
  }
  if (!first.mayRepeat) return first;
  discard(first.response);
  const second = await send(replacement, outgoing);
  return second.response.status === 401 && second.sawToken ? withAdvice(second) : second;
}

function withAdvice(sent: Sent): Sent {
  const headers = new Headers(sent.response.headers);
  headers.set('broker-advice', ADVICE);
  return { ...sent, response: withFields(sent.response, { headers }) };
}
