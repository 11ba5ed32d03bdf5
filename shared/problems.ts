export const PROBLEM_STATUS = {
  invalid_request: 400,
  invalid_key: 401,
  forbidden: 403,
  connection_not_found: 404,
  confirmation_not_found: 404,
  reauthorization_required: 409,
  insufficient_scope: 409,
  connection_exists: 409,
  request_too_large: 413,
  refresh_too_soon: 429,
  broker_misconfigured: 500,
  provider_unavailable: 503,
  broker_unavailable: 503,
} as const;

export type ProblemCode = keyof typeof PROBLEM_STATUS;

/** A failure that the caller is told about. Its message says what to do, and never holds a secret. */
export class Problem extends Error {
  override name = 'Problem';

  constructor(
    readonly code: ProblemCode,
    detail: string,
    readonly retryAfterSeconds?: number,
  ) {
    super(detail);
  }
}

export function connectionNotFound(): Problem {
  return new Problem(
    'connection_not_found',
    'No connection has this id. Make a link for it and have its user consent.',
  );
}

/** True for a failure that retrying will not fix. An operator has to fix it. */
export function isMisconfiguration(error: unknown): boolean {
  return error instanceof Problem && error.code === 'broker_misconfigured';
}
