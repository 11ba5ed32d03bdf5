// Signs calls to the broker or adds an API key, and retries them within a time limit.
import { setTimeout as sleep } from 'node:timers/promises';
import { Sha256 } from '@smithy/core/checksum';
import { SignatureV4 } from '@smithy/signature-v4';
import { untilAborted } from './abort';
import { BrokerError, errorFromReply } from './broker-error';
import { explainFailure } from './causes';
import {
  areSame,
  remembering,
  standardChain,
  type CredentialProvider,
  type Credentials,
  type CredentialSource,
} from './credentials';
import { NEVER_CACHED } from './next-cache';
import { proxyAdvice } from './proxy';
import { retryWaitMs } from './retry-after';

const NO_REGION = "Give the broker's AWS region as `awsRegion`, or in AWS_REGION.";
const LOOPBACK_HOSTS = ['127.0.0.1', 'localhost', '[::1]'];
const LOCAL_CREDENTIALS = { accessKeyId: 'local', secretAccessKey: 'local' };

export interface TransportOptions {
  /** The stack's `ApiUrl`. By default, the environment's `BLUEBEAM_BROKER_URL`. */
  url?: string | undefined;
  /** The AWS region to sign for. By default the one in the URL, or else the environment's `AWS_REGION`. */
  awsRegion?: string | undefined;
  /** By default the standard AWS credential chain, or on loopback the local stack's key. */
  credentials?: Credentials | CredentialProvider | undefined;
  /** The time limit for a call, including its retries. 30,000 by default. */
  timeoutMs?: number | undefined;
  /** How many times a call is retried after a 429, a 5xx or a network error. 3 by default. */
  maxRetries?: number | undefined;
}

export interface CallOptions {
  signal?: AbortSignal | undefined;
}

export interface Attempts extends CallOptions {
  /** Overrides the client's `maxRetries` for this call. */
  maxRetries?: number;
}

export interface Call extends Attempts {
  method: string;
  path: string;
  query?: Record<string, string>;
  body?: object;
  /** With this header, the call is not signed. */
  authorization?: string;
}

type Result = { value: unknown } | BrokerError;

export class Transport {
  /** Whether the broker has accepted a signed call from this client. */
  hasSigned = false;
  readonly #url: URL;
  readonly #region: string | undefined;
  readonly #credentials: CredentialSource;
  readonly #timeoutMs: number;
  readonly #maxRetries: number;

  constructor(
    { url = process.env.BLUEBEAM_BROKER_URL, awsRegion, credentials, ...limits }: TransportOptions,
    hasKey: boolean,
  ) {
    if (!url || !URL.canParse(url)) throw new TypeError("Give the broker's URL as `url`, or in BLUEBEAM_BROKER_URL.");
    this.#url = new URL(url);
    const { hostname, protocol } = this.#url;
    const isLocal = protocol === 'http:' && LOOPBACK_HOSTS.includes(hostname);
    if (!isLocal && protocol !== 'https:') throw new TypeError("The broker's URL must be https, or http on loopback.");
    const inUrl = isLocal ? 'us-east-1' : /\.execute-api\.([\w-]+)\.amazonaws\./.exec(hostname)?.[1];
    this.#region = awsRegion ?? inUrl ?? process.env.AWS_REGION ?? process.env.AWS_DEFAULT_REGION;
    // A client with a key may never have to sign anything.
    if (!this.#region && !hasKey) throw new TypeError(NO_REGION);
    const fixed = credentials ?? (isLocal ? LOCAL_CREDENTIALS : undefined);
    if (typeof fixed === 'function') this.#credentials = remembering(fixed);
    else this.#credentials = fixed ? () => Promise.resolve(fixed) : standardChain();
    this.#timeoutMs = limits.timeoutMs ?? 30_000;
    this.#maxRetries = limits.maxRetries ?? 3;
  }

  async send<T>(call: Call): Promise<T> {
    const deadline = performance.now() + this.#timeoutMs;
    const timeout = AbortSignal.timeout(this.#timeoutMs);
    const signal = call.signal ? AbortSignal.any([call.signal, timeout]) : timeout;
    const { maxRetries = this.#maxRetries } = call;
    let cause: BrokerError | undefined;
    try {
      for (let retries = 0; ; retries++) {
        const result = await (call.authorization
          ? this.#sendOnce(call, undefined, signal)
          : this.#sendWithCurrentCredentials(call, signal));
        if (!(result instanceof BrokerError)) return result.value as T;
        cause = result;
        const waitMs = retryWaitMs(result.retryAfterSeconds, retries);
        if (!isRetryable(result) || retries >= maxRetries || performance.now() + waitMs > deadline) throw result;
        await sleep(waitMs, undefined, { signal });
      }
    } catch (error) {
      call.signal?.throwIfAborted();
      if (!timeout.aborted) throw error;
      // If the broker responded to an earlier attempt, the network is not at fault.
      const advice = cause?.status === undefined ? proxyAdvice(this.#url.origin) : undefined;
      const message = `The broker did not respond within ${this.#timeoutMs} ms.`;
      throw new BrokerError('timeout', advice ? `${message} ${advice}` : message, { cause });
    }
  }

  /** If AWS refuses the credentials and they have been renewed since they were read, sends the call with the new ones. */
  async #sendWithCurrentCredentials(call: Call, signal: AbortSignal): Promise<Result> {
    if (!this.#region) {
      throw new BrokerError('no_credentials', `An API key only gets tokens, so this call must be signed. ${NO_REGION}`);
    }
    const credentials = await untilAborted(this.#credentials(), signal).catch(noCredentials);
    const result = await this.#sendOnce(call, credentials, signal);
    if (!(result instanceof BrokerError) || result.code !== 'forbidden') return result;
    const renewed = await untilAborted(this.#credentials(credentials), signal).catch(() => credentials);
    return areSame(renewed, credentials) ? result : this.#sendOnce(call, renewed, signal);
  }

  async #sendOnce(
    { method, path, query = {}, body, authorization }: Call,
    credentials: Credentials | undefined,
    signal: AbortSignal,
  ): Promise<Result> {
    const url = new URL(this.#url.pathname.replace(/\/$/, '') + path, this.#url);
    url.search = Object.entries(query)
      .map((pair) => pair.map(encodeURIComponent).join('='))
      .join('&');
    const { protocol, hostname, host, pathname } = url;
    const text = body && JSON.stringify(body);
    const unsigned = {
      host,
      ...(authorization && { authorization }),
      ...(text && { 'content-type': 'application/json' }),
    };
    const request = { method, protocol, hostname, path: pathname, query, headers: unsigned, body: text };
    const region = this.#region;
    const signer =
      credentials && region && new SignatureV4({ service: 'execute-api', region, credentials, sha256: Sha256 });
    const { headers } = signer ? await signer.sign(request).catch(noCredentials) : request;
    try {
      const response = await fetch(url, { ...NEVER_CACHED, method, headers, body: text, signal, redirect: 'manual' });
      const value = parseJson(await response.text());
      if (response.status !== 204 && !(response.ok && value)) return errorFromReply(response, value, credentials);
      if (credentials) this.hasSigned = true;
      return { value };
    } catch (cause) {
      signal.throwIfAborted();
      const { message, isTransient } = explainFailure(url.origin, cause);
      const error = new BrokerError('unreachable', message, { cause });
      if (isTransient) return error;
      throw error;
    }
  }
}

function noCredentials(cause: Error): never {
  throw new BrokerError('no_credentials', `No AWS credentials to sign with: ${cause.message}`, { cause });
}

function isRetryable({ code, status = 0 }: BrokerError): boolean {
  // Retrying fixes neither of these. `refresh_too_soon` usually means that the grant lacks a scope, and
  // `broker_misconfigured` needs an operator.
  if (code === 'refresh_too_soon' || code === 'broker_misconfigured') return false;
  return code === 'unreachable' || status === 429 || status >= 500;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
