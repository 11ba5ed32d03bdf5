import type {
  CheckedConnection,
  ConnectionPage,
  ConnectionView,
  DescribedConnection,
  ImportRequest,
  ListRequest,
} from '../shared/api/connections';
import type { Link, LinkRequest } from '../shared/api/links';
import type { TestedFunction } from '../shared/api/self-tests';
import type { BrokerStatus } from '../shared/api/status';
import type { Token, VendRequest } from '../shared/api/tokens';
import type { Region } from '../shared/regions';
import { untilAborted } from './abort';
import { ApiKey, type KeyOptions } from './api-key';
import { bluebeamFetch, type TokenSource } from './bluebeam-fetch';
import { BrokerError, type BrokerErrorCode } from './broker-error';
import { readInput, type FetchInput } from './fetch-input';
import { TokenCache, type CacheOptions } from './token-cache';
import { Transport, type Attempts, type Call, type CallOptions, type TransportOptions } from './transport';

export interface BrokerClientOptions extends TransportOptions, KeyOptions, CacheOptions {
  /** How many times `fetch` retries after a 429 from Bluebeam, or after a 503 to a read-only call. 0 by default. */
  bluebeamRetries?: number | undefined;
}

export interface SearchRequest extends ListRequest {
  /** Lists only ids that start with this. Required if the caller's IAM permission is limited to a prefix. */
  prefix?: string | undefined;
}

export interface TokenOptions extends CallOptions {
  /** The token must stay valid for at least this many seconds. At most 3300. */
  minValiditySeconds?: number | undefined;
  /** The grant must include all of these scopes. */
  scopes?: string[] | undefined;
}

/** These errors show that a connection's cached token may no longer be one that the broker would vend. */
const EVICTING_CODES: BrokerErrorCode[] = ['connection_not_found', 'reauthorization_required', 'insufficient_scope'];

/** Create one client and reuse it, because it holds the token cache. Failures are thrown as {@link BrokerError}. */
export class BrokerClient {
  readonly #key: ApiKey | undefined;
  readonly #transport: Transport;
  readonly #cache: TokenCache;
  readonly #bluebeamRetries: number;

  constructor(options: BrokerClientOptions = {}) {
    this.#key = ApiKey.from(options);
    this.#transport = new Transport(options, this.#key !== undefined);
    this.#bluebeamRetries = options.bluebeamRetries ?? 0;
    this.#cache = new TokenCache((id, request, call) => this.#vend(id, request, call), options);
  }

  /** Returns the connection's access token, from the cache if possible. */
  getToken(id: string, { signal, ...need }: TokenOptions = {}): Promise<Token> {
    return untilAborted(this.#cache.get(id, need), signal);
  }

  /** Calls Bluebeam as the connection's user, in their region. After a 401 it tries once more, with a new token. */
  async fetch(id: string, input: FetchInput, init?: RequestInit): Promise<Response> {
    const tokens: TokenSource = (signal, rejected) => untilAborted(this.#cache.get(id, { rejected }), signal);
    return bluebeamFetch(tokens, await readInput(input, init), this.#bluebeamRetries);
  }

  /** Drops the connection's cached token, so that the next `getToken` or `fetch` asks the broker. */
  evict(id: string): void {
    this.#cache.evict(id);
  }

  /** Gets an access token from the broker even if one is cached. The result replaces the cached token. */
  vend(id: string, request: VendRequest = {}, options?: CallOptions): Promise<Token> {
    return this.#cache.vend(id, request, options);
  }

  createLink(id: string, request: LinkRequest = {}, options?: CallOptions): Promise<Link> {
    return this.#call('POST', 'links', id, request, options);
  }

  confirm(id: string, confirmation: string, options?: CallOptions): Promise<ConnectionView> {
    return this.#replacing(id, this.#call('POST', 'confirmations', id, { confirmation }, options));
  }

  /** Returns one page. A page may be short or empty without being the last, so check `next_cursor`. */
  async listConnections(
    { prefix, metadata = {}, ...rest }: SearchRequest = {},
    options?: CallOptions,
  ): Promise<ConnectionPage> {
    const given = [
      ...Object.entries<string | number | undefined>(rest),
      ...Object.entries(metadata).map(([name, value]) => [`metadata.${name}`, value] as const),
    ].filter(([, value]) => value !== undefined);
    const query = Object.fromEntries(given.map(([name, value]) => [name, String(value)]));
    const path = prefix === undefined ? '/v1/connections' : pathOf('listings', prefix);
    const page = await this.#transport.send<ConnectionPage>({ ...options, method: 'GET', path, query });
    for (const connection of page.connections) this.#cache.reconcile(connection);
    return page;
  }

  /** Iterates over every connection that matches, fetching pages as needed. */
  async *connections(
    filter: Omit<SearchRequest, 'limit' | 'cursor'> = {},
    options?: CallOptions,
  ): AsyncGenerator<ConnectionView> {
    let cursor: string | undefined;
    do {
      const page = await this.listConnections({ ...filter, limit: 100, cursor }, options);
      yield* page.connections;
      cursor = page.next_cursor ?? undefined;
    } while (cursor);
  }

  /** Returns the connection and its history. */
  getConnection(id: string, options?: CallOptions): Promise<DescribedConnection> {
    return this.#reconciling(this.#call('GET', 'connections', id, undefined, options));
  }

  /** Replaces all of the metadata. */
  setMetadata(id: string, metadata: Record<string, string>, options?: CallOptions): Promise<ConnectionView> {
    return this.#reconciling(this.#call('PATCH', 'connections', id, { metadata }, options));
  }

  /** Has the broker refresh the connection now, which shows whether Bluebeam still accepts its grant. */
  check(id: string, options?: CallOptions): Promise<CheckedConnection> {
    return this.#replacing(id, this.#call('POST', 'checks', id, undefined, options));
  }

  importConnection(id: string, request: ImportRequest, options?: CallOptions): Promise<ConnectionView> {
    return this.#replacing(id, this.#call('PUT', 'connections', id, request, options));
  }

  deleteConnection(id: string, options?: CallOptions): Promise<void> {
    return this.#replacing(id, this.#call('DELETE', 'connections', id, undefined, options));
  }

  status(options?: CallOptions): Promise<BrokerStatus> {
    return this.#transport.send({ ...options, method: 'GET', path: '/v1/status' });
  }

  /** The status without the tests and counts that make it costly, for polling. An older broker sends the full status. */
  async quickStatus(options?: CallOptions): Promise<BrokerStatus> {
    try {
      return await this.#transport.send({ ...options, method: 'GET', path: '/v1/status', query: { depth: 'quick' } });
    } catch (error) {
      if (error instanceof BrokerError && error.code === 'invalid_request') return this.status(options);
      throw error;
    }
  }

  /** Has one of the broker's functions test its permissions. The result appears in the status. */
  selfTest(name: TestedFunction, options?: CallOptions): Promise<void> {
    return this.#call('POST', 'self-tests', name, undefined, options);
  }

  /** Stops the broker from refreshing tokens in a Bluebeam region until `resume` is called. */
  pause(region: Region, options?: CallOptions): Promise<void> {
    return this.#call('PUT', 'pauses', region, undefined, options);
  }

  /** Ends a pause, and closes the region's circuit breaker. */
  resume(region: Region, options?: CallOptions): Promise<void> {
    return this.#call('DELETE', 'pauses', region, undefined, options);
  }

  async #vend(id: string, request: VendRequest, options?: Attempts): Promise<Token> {
    const key = this.#key;
    if (key) {
      try {
        return await this.#call('POST', 'keyed-tokens', id, request, {
          ...options,
          authorization: key.authorization(),
        });
      } catch (error) {
        const refusal = key.refusal(error);
        // A program that manages connections has AWS credentials, and the variable may be meant for another program.
        if (!refusal || !key.isFromEnvironment || !this.#transport.hasSigned) throw refusal ?? error;
      }
    }
    return this.#call('POST', 'tokens', id, request, options);
  }

  /** Ends a pause, and leaves the region's circuit breaker as it is. */
  unpause(region: Region, options?: CallOptions): Promise<void> {
    return this.#call('POST', 'unpauses', region, undefined, options);
  }

  async #call<T>(
    method: string,
    resource: string,
    id: string,
    body?: object,
    options?: Attempts & Pick<Call, 'authorization'>,
  ): Promise<T> {
    try {
      return await this.#transport.send({ ...options, method, path: pathOf(resource, id), body });
    } catch (error) {
      if (error instanceof BrokerError && EVICTING_CODES.includes(error.code)) this.#cache.evict(id);
      throw error;
    }
  }

  async #reconciling<T extends ConnectionView>(call: Promise<T>): Promise<T> {
    const connection = await call;
    this.#cache.reconcile(connection);
    return connection;
  }

  /** Evicts after a failure too, because the broker may have made the change before the call failed. */
  #replacing<T>(id: string, change: Promise<T>): Promise<T> {
    return change.finally(() => this.#cache.evict(id));
  }
}

function pathOf(resource: string, id: string): string {
  // An empty id, "." or ".." would change the URL's path, so the broker would never get to reject it.
  if (/^\.{0,2}$/.test(id)) throw new BrokerError('invalid_request', 'id must start with a letter or digit.');
  return `/v1/${resource}/${encodeURIComponent(id)}`;
}
