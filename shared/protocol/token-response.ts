// How a request to Bluebeam's token endpoint ended. The kinds of failure are also the API's `last_error` codes.
import type { EpochMs } from '../time';

export interface Issued {
  kind: 'issued';
  accessToken: string | undefined;
  refreshToken: string | undefined;
  lifetimeMs: number;
  scopes: string[] | undefined;
}

export type NoTokens =
  | { kind: 'grant_refused' | 'client_refused' }
  /** Bluebeam certainly did not carry the request out. */
  | { kind: 'provider_unavailable' | 'rate_limited'; notBefore?: EpochMs | undefined }
  /** The response was lost. Bluebeam may have carried the request out, and so may have used the token. */
  | { kind: 'answer_lost'; notBefore?: EpochMs | undefined };

export type TokenResponse = Issued | NoTokens;

/** What may be logged and stored about a request. It holds none of Bluebeam's text. */
export interface Trace {
  /** `http_<status>`, or the network's error code in lower case, or `timeout`. */
  cause: string;
  elapsedMs: number;
}

/** `unsent` means that the request never left, because the lease, the grace period or the invocation was ending. */
export type Failure = (NoTokens & Trace) | { kind: 'unsent' };
