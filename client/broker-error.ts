import type { ProblemCode } from '../shared/problems';
import { retryAfterSeconds } from './retry-after';

/** The API's error codes, plus codes for failures that did not come from the broker's own code. */
export type BrokerErrorCode =
  ProblemCode | 'no_credentials' | 'throttled' | 'timeout' | 'unreachable' | 'unexpected_reply';

/** A call to the broker failed. It holds no token, so it is safe to log. */
export class BrokerError extends Error {
  override name = 'BrokerError';
  readonly status: number | undefined;
  readonly retryAfterSeconds: number | undefined;
  /** Identifies the request in the broker's log. */
  readonly requestId: string | undefined;

  constructor(
    readonly code: BrokerErrorCode,
    message: string,
    details: {
      status?: number | undefined;
      retryAfterSeconds?: number | undefined;
      requestId?: string | undefined;
      cause?: unknown;
    } = {},
  ) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.status = details.status;
    this.retryAfterSeconds = details.retryAfterSeconds;
    this.requestId = details.requestId;
  }
}

/** The broker or its gateway responded, and said no. Throttling is not a refusal, because it says nothing of the call. */
export function isRefusal(error: unknown): boolean {
  if (!(error instanceof BrokerError)) return false;
  const { code, status = 0 } = error;
  return status >= 400 && status < 500 && code !== 'throttled';
}

/** The broker failed or could not be reached. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof BrokerError) || isRefusal(error)) return false;
  return error.status !== undefined || error.code === 'unreachable' || error.code === 'timeout';
}

/** AWS refuses a signature whose time differs from its own clock by more than this. */
const MAX_SKEW_MS = 5 * 60_000;

/** `signer` holds the AWS credentials that signed the call. A call with an API key has none. */
export function errorFromReply(
  { status, headers }: Response,
  body: unknown,
  signer?: { expiration?: Date },
): BrokerError {
  const problem = (body ?? {}) as { code?: ProblemCode; detail?: string; request_id?: string; message?: unknown };
  const details = { status, retryAfterSeconds: retryAfterSeconds(headers), requestId: problem.request_id };
  if (problem.code && problem.detail) return new BrokerError(problem.code, problem.detail, details);
  if (status === 403) {
    const why = signer ? whyForbidden(headers, problem.message, signer.expiration) : STRANGER_REFUSED;
    return new BrokerError('forbidden', why, details);
  }
  if (status === 429) return new BrokerError('throttled', 'API Gateway throttled the call. Try again.', details);
  return new BrokerError(
    'unexpected_reply',
    `The broker returned ${status} with an unexpected body. ${remedyFor(status)}`,
    details,
  );
}

export const IAM_REFUSED =
  "IAM refused the call. Check the caller's AWS credentials and region, and that it has the vend or manage policy.";

const STRANGER_REFUSED =
  'Something other than API Gateway refused the call. Check the URL, and any proxy or firewall on the way.';

function whyForbidden(headers: Headers, message: unknown, expiration: Date | undefined): string {
  const skewMs = Math.abs(Date.parse(headers.get('date') ?? '') - Date.now());
  if (skewMs > MAX_SKEW_MS) {
    return `This machine's clock is ${Math.round(skewMs / 60_000)} minutes off, so AWS refuses its signatures. Set it right.`;
  }
  if ((expiration && new Date(expiration).getTime() <= Date.now()) || /token.* expired/i.test(String(message))) {
    return "The caller's AWS credentials have expired. Sign in to AWS again.";
  }
  return typeof message === 'string' ? IAM_REFUSED : STRANGER_REFUSED;
}

function remedyFor(status: number): string {
  if (status >= 500) return 'Try again.';
  if (status === 407) return 'A proxy on the way wants credentials.';
  if (status === 404) {
    return "Check that the URL is the stack's ApiUrl, and that the broker is not older than this client.";
  }
  return "Check that the URL is the stack's ApiUrl.";
}
