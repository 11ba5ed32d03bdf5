import type { ProblemCode } from '../shared/model/problems';

/** The API's codes, and those for failures that never reached the broker's own code. */
export type BrokerErrorCode =
  ProblemCode | 'no_credentials' | 'forbidden' | 'throttled' | 'timeout' | 'unreachable' | 'unexpected_reply';

/** A call to the broker failed. It holds no token, so it is safe to log. */
export class BrokerError extends Error {
  override name = 'BrokerError';
  readonly status: number | undefined;
  readonly retryAfterSeconds: number | undefined;
  /** Finds the request in the broker's log. */
  readonly requestId: string | undefined;

  constructor(
    readonly code: BrokerErrorCode,
    message: string,
    details: { status?: number; retryAfterSeconds?: number | undefined; requestId?: string | undefined } = {},
  ) {
    super(message);
    this.status = details.status;
    this.retryAfterSeconds = details.retryAfterSeconds;
    this.requestId = details.requestId;
  }
}

export function errorFromReply({ status, headers }: Response, body: unknown): BrokerError {
  const problem = (body ?? {}) as { code?: ProblemCode; detail?: string; request_id?: string };
  const retryAfter = headers.get('retry-after') ?? '';
  const seconds = /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - Date.now()) / 1000;
  const details = { status, retryAfterSeconds: seconds >= 0 ? seconds : undefined, requestId: problem.request_id };
  if (problem.code && problem.detail) return new BrokerError(problem.code, problem.detail, details);
  if (status === 403) {
    const remedy = "Check the caller's AWS credentials, region and clock, and that it has the vend or manage policy.";
    return new BrokerError('forbidden', `IAM refused the call. ${remedy}`, details);
  }
  if (status === 429) return new BrokerError('throttled', 'API Gateway throttled the call. Try again.', details);
  const remedy = status >= 500 ? 'Try again.' : "Check that the URL is the stack's ApiUrl.";
  return new BrokerError(
    'unexpected_reply',
    `The broker answered ${status} with something unexpected. ${remedy}`,
    details,
  );
}
