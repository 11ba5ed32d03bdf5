import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { ConnectionView } from '../shared/api/connections';
import type { Token, VendRequest } from '../shared/api/tokens';
import { untilAborted } from './abort';
import { isOutage, isRefusal } from './broker-error';
import type { Attempts } from './transport';

/** The validity that the broker aims for when a request has no `min_validity_seconds`. */
const DEFAULT_VALIDITY_SECONDS = 300;
/** While the broker is failing, a caller that asked for no particular validity gets a token with at least this much. */
const FALLBACK_VALIDITY_SECONDS = 30;
/** How long a caller waits for the broker when the cached token would still do. */
const PATIENCE_MS = 3000;
/** How long the cached token is used without asking, after the broker has failed. */
const QUIET_MS = 10_000;

export interface CacheOptions {
  /**
   * How long a token is used before the broker is asked again. 300 by default. While the broker is failing, the token
   * is used until it expires. 0 turns the cache off, and that fallback with it.
   */
  maxCacheSeconds?: number | undefined;
  /** How many connections' tokens are cached. 1,000 by default. */
  maxCacheEntries?: number | undefined;
}

export interface Need {
  minValiditySeconds?: number | undefined;
  scopes?: string[] | undefined;
  /** An access token that Bluebeam rejected with a 401. */
  rejected?: string | undefined;
}

interface Entry {
  token: Token;
  /** When the token was requested, by this machine's clock, which may differ from the broker's. */
  askedAt: number;
  /** When the broker last failed to renew this token. */
  failedAt?: number;
  /** The renewals that callers are waiting for, by request. Each gives `undefined` if the broker fails. */
  renewals: Map<string, Promise<Token | undefined>>;
}

/**
 * Caches one token for each connection. Concurrent callers with the same requirements share one broker request. A token
 * that is no longer fresh is kept, as a fallback for an outage of the broker.
 */
export class TokenCache {
  readonly #entries: LRUCache<string, Entry>;
  /** How each connection looked when the broker last described it. */
  readonly #lastSeen: LRUCache<string, string>;
  /** The requests in flight whose results may be cached. A request that must not be shared has a symbol for its key. */
  readonly #vending = new Map<string | symbol, { id: string; token: Promise<Token> }>();
  /** For each connection, the report of a rejected token that is in flight. These promises never reject. */
  readonly #reporting = new Map<string, Promise<void>>();
  readonly #maxAgeSeconds: number;

  constructor(
    private readonly send: (id: string, request: VendRequest, options?: Attempts) => Promise<Token>,
    { maxCacheSeconds = 300, maxCacheEntries = 1000 }: CacheOptions,
  ) {
    this.#entries = new LRUCache({ max: maxCacheEntries });
    this.#lastSeen = new LRUCache({ max: maxCacheEntries });
    this.#maxAgeSeconds = maxCacheSeconds;
  }

  get(id: string, need: Need): Promise<Token> {
    const entry = this.#entries.get(id);
    const fresh = tokenOf(entry, need, DEFAULT_VALIDITY_SECONDS, this.#maxAgeSeconds);
    if (fresh && fresh.access_token !== need.rejected) return Promise.resolve(fresh);

    const request: VendRequest = {
      min_validity_seconds: need.minValiditySeconds,
      scopes: need.scopes,
      rejected_token_sha256: need.rejected && createHash('sha256').update(need.rejected).digest('hex'),
    };
    if (entry && this.#fallback(id, need)) {
      // The fallback is looked up again, because it may have been evicted or have run out during the renewal.
      return this.#renew(id, entry, request).then((token) => token ?? this.#fallback(id, need) ?? this.get(id, need));
    }
    const key = JSON.stringify([id, request]);
    return (
      this.#vending.get(key)?.token ??
      // Until the broker has handled a report, it would respond to other requests with the rejected token.
      this.#reporting.get(id)?.then(() => this.get(id, need)) ??
      this.#begin(key, id, request)
    );
  }

  /** Asks the broker even if a token is cached, and caches the result. */
  vend(id: string, request: VendRequest, options?: Attempts): Promise<Token> {
    return this.#begin(Symbol(), id, request, options);
  }

  /** Drops the cached token. Results of requests in flight will not be cached either, because they may be stale too. */
  evict(id: string): void {
    this.#entries.delete(id);
    for (const [key, vending] of this.#vending) if (vending.id === id) this.#vending.delete(key);
  }

  /**
   * Drops the cached token unless the connection is known to be unchanged. A token does not say which grant it came
   * from, so the only proof is that the connection looked the same before the token was requested.
   */
  reconcile({ id, status, region, scope, user, authorized_at, refreshed_at }: ConnectionView): void {
    const seen = JSON.stringify([status, region, scope, user, authorized_at, refreshed_at]);
    if (this.#lastSeen.get(id) !== seen) this.evict(id);
    this.#lastSeen.set(id, seen);
  }

  #fallback(id: string, need: Need): Token | undefined {
    const isAllowed = this.#maxAgeSeconds > 0 && !need.rejected;
    return isAllowed ? tokenOf(this.#entries.peek(id), need, FALLBACK_VALIDITY_SECONDS, Infinity) : undefined;
  }

  /** Asks the broker once for a token in place of one that still works. Gives `undefined` if the broker is failing. */
  async #renew(id: string, entry: Entry, request: VendRequest): Promise<Token | undefined> {
    const { renewals, failedAt = -Infinity } = entry;
    // During an outage, only the caller that asks the broker again has to wait for it.
    const quietMs = renewals.size > 0 ? 2 * QUIET_MS : QUIET_MS;
    if (Date.now() >= failedAt && Date.now() < failedAt + quietMs) return undefined;

    const key = JSON.stringify(request);
    const shared = renewals.get(key);
    if (shared) return shared;
    // The request goes on when patience ends, so that a late token or refusal still corrects the cache.
    const patience = AbortSignal.timeout(PATIENCE_MS);
    const renewal = untilAborted(this.#begin(Symbol(), id, request, { maxRetries: 0 }), patience)
      .catch((error: unknown) => {
        if (error !== patience.reason && !isOutage(error)) throw error;
        entry.failedAt = Date.now();
        return undefined;
      })
      .finally(() => renewals.delete(key));
    renewals.set(key, renewal);
    return renewal;
  }

  #begin(key: string | symbol, id: string, request: VendRequest, options?: Attempts): Promise<Token> {
    const askedAt = Date.now();
    const vending = { id, token: this.send(id, request, options) };
    const settle = (token?: Token): void => {
      if (this.#reporting.get(id) === settled) this.#reporting.delete(id);
      if (this.#vending.get(key) === vending) {
        this.#vending.delete(key);
        if (token) this.#store(id, { token: { ...token }, askedAt, renewals: new Map() });
      } else if (token && token.access_token !== this.#entries.peek(id)?.token.access_token) {
        // Two overlapping requests got different tokens, and nothing shows which one is newer.
        this.#entries.delete(id);
      }
    };
    const settled: Promise<void> = vending.token.then(settle, (error: unknown) => {
      settle();
      // A later outage must not bring back a token that the broker has since refused to this caller.
      if (isRefusal(error)) this.#entries.delete(id);
    });
    if (request.rejected_token_sha256) {
      this.evict(id);
      this.#reporting.set(id, settled);
    }
    this.#vending.set(key, vending);
    return vending.token;
  }

  #store(id: string, entry: Entry): void {
    // A request that is still in flight may bring an older token, which must not replace this one.
    this.evict(id);
    if (!this.#reporting.has(id)) this.#entries.set(id, entry);
  }
}

/** Returns the entry's token if it meets the need. `defaultSeconds` is the validity for a need that names none. */
function tokenOf(
  entry: Entry | undefined,
  { minValiditySeconds, scopes = [] }: Need,
  defaultSeconds: number,
  maxAgeSeconds: number,
): Token | undefined {
  if (!entry) return undefined;
  const { token, askedAt } = entry;
  const ageSeconds = (Date.now() - askedAt) / 1000;
  const expires_in = Math.floor(token.expires_in - ageSeconds);
  const lasts = ageSeconds >= 0 && ageSeconds < maxAgeSeconds && expires_in > (minValiditySeconds ?? defaultSeconds);
  return lasts && scopes.every((scope) => token.scope.split(' ').includes(scope))
    ? { ...token, expires_in }
    : undefined;
}
