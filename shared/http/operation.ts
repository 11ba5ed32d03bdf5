// Serves one request to a route under /v1, once its caller is known. This is where errors become HTTP responses, and
// where each request's audit line is logged.
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from 'aws-lambda';
import type * as z from 'zod/mini';
import { parameterOf, type SignedRoute } from '../api/route';
import { log } from '../aws/invocation';
import { Problem, PROBLEM_STATUS } from '../problems';
import { readInput, readParameter } from './input';

type Event = APIGatewayProxyEventV2;
type Response = APIGatewayProxyStructuredResultV2;

export interface Operation {
  route: SignedRoute;
  run: (parameter: string, event: Event) => Promise<unknown>;
}

const HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

/** Listed here so that the vend function does not have to load node:http on a cold start. */
const TITLES = {
  400: 'Bad Request',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'Not Found',
  409: 'Conflict',
  413: 'Content Too Large',
  429: 'Too Many Requests',
  500: 'Internal Server Error',
  503: 'Service Unavailable',
};

export function operation<Input extends z.ZodMiniType, Output extends z.ZodMiniType>(
  route: SignedRoute<Input, Output>,
  rule: (parameter: string, input: z.output<Input>) => Promise<z.output<Output>>,
): Operation {
  return { route, run: (parameter, event) => rule(parameter, readInput(route, event)) };
}

export async function perform({ route, run }: Operation, event: Event): Promise<Response> {
  const { action, status } = route;
  const field = parameterOf(route) === 'id' ? 'connection_id' : 'subject';
  let parameter: string | undefined;
  try {
    parameter = readParameter(route, event) || undefined;
    const output = await run(parameter ?? '', event);
    log.audit({ action, [field]: parameter, result: 'ok' });
    if (status === 204) return { statusCode: status, headers: HEADERS };
    return {
      statusCode: status,
      headers: { ...HEADERS, 'content-type': 'application/json' },
      body: JSON.stringify(output),
    };
  } catch (error) {
    const problem = error instanceof Problem ? error : unavailable();
    const isOurs = PROBLEM_STATUS[problem.code] >= 500;
    log.audit({ action, [field]: parameter, result: problem.code, ...(isOurs && { error }) });
    return problemResponse(problem, event.requestContext.requestId);
  }
}

function unavailable(): Problem {
  return new Problem('broker_unavailable', 'The broker could not reach a service that it depends on. Try again.', 2);
}

/** Follows RFC 9457, which says that with the type `about:blank` the title is the HTTP status phrase. */
export function problemResponse({ code, message, retryAfterSeconds }: Problem, requestId: string): Response {
  const status = PROBLEM_STATUS[code];
  return {
    statusCode: status,
    headers: {
      ...HEADERS,
      'content-type': 'application/problem+json',
      ...(status === 401 && { 'www-authenticate': 'Bearer' }),
      ...(retryAfterSeconds !== undefined && { 'retry-after': String(retryAfterSeconds) }),
    },
    body: JSON.stringify({
      type: 'about:blank',
      title: TITLES[status],
      status,
      code,
      detail: message,
      request_id: requestId,
    }),
  };
}
