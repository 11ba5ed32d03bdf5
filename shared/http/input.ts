// Reads a signed request. Whatever is wrong with it becomes a problem that names the field, not its value.
import type { APIGatewayProxyEventV2 } from 'aws-lambda';
import type * as z from 'zod/mini';
import type { SignedRoute } from '../api/route';
import { CONNECTION_ID, CONNECTION_ID_RULE } from '../model/fields';
import { Problem } from '../model/problems';

const MAX_BODY_BYTES = 16 * 1024;

/** Empty for the one route without an id. */
export function readId({ path }: SignedRoute, event: APIGatewayProxyEventV2): string {
  if (!path.endsWith('{id}')) return '';
  const id = event.pathParameters?.id ?? '';
  // IAM judged the path. An id that is not plainly its last segment could lie outside the caller's prefix.
  const rawPath = event.rawPath.replace(/%[0-7][0-9a-f]/gi, decodeURIComponent);
  if (CONNECTION_ID.test(id) && rawPath === path.replace('{id}', id)) return id;
  throw invalid(`id ${CONNECTION_ID_RULE}.`);
}

export function readInput<Input extends z.ZodMiniType>(
  route: SignedRoute<Input>,
  event: APIGatewayProxyEventV2,
): z.output<Input> {
  if (route.method !== 'GET' && event.rawQueryString) {
    throw invalid('This route takes its fields in the body, not the query.');
  }
  const result = route.input.safeParse(route.method === 'GET' ? readQuery(event) : readBody(event));
  if (result.success) return result.data;
  throw invalid(result.error.issues.slice(0, 3).map(explain).join(' '));
}

function readQuery({ rawQueryString }: APIGatewayProxyEventV2): object {
  const fields = new Map<string, string | number>();
  for (const [name, value] of new URLSearchParams(rawQueryString)) {
    if (fields.has(name)) throw invalid(`${nameOf(name)} is given twice.`);
    fields.set(name, /^\d+$/.test(value) ? Number(value) : value);
  }
  return Object.fromEntries(fields);
}

function readBody({ body, isBase64Encoded }: APIGatewayProxyEventV2): unknown {
  if (!body) return {};
  const bytes = Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8');
  if (bytes.length > MAX_BODY_BYTES) {
    throw new Problem('request_too_large', `The body must be at most ${MAX_BODY_BYTES} bytes.`);
  }
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes), (name, value: unknown) => {
      // The schemas would drop this one name without a word.
      if (name === '__proto__') throw invalid('__proto__ cannot be the name of a field.');
      return value;
    });
  } catch (error) {
    throw error instanceof Problem ? error : invalid('The body must be a JSON object in UTF-8.');
  }
}

function explain(issue: z.core.$ZodIssue): string {
  if (issue.code === 'unrecognized_keys') return `${nameOf(issue.keys[0])} is not a field of this request.`;
  if (issue.path.length === 0) return 'The body must be a JSON object.';
  return `${issue.path.map(nameOf).join('.')} ${issue.message}.`;
}

/** A name is the caller's text too, and could be a misplaced token. Only a plain, short one is repeated. */
function nameOf(key: PropertyKey | undefined): string {
  const name = String(key);
  return /^[\w-]{1,30}$/.test(name) ? name : '(a field with an odd name)';
}

function invalid(detail: string): Problem {
  return new Problem('invalid_request', detail);
}
