// Derives the OpenAPI document from the route table. `npm run openapi` writes it to docs/.
import { writeFileSync } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { join } from 'node:path';
import { version } from '../package.json';
import { parameterOf, type PublicRoute, type SignedRoute } from '../shared/api/route';
import { PUBLIC_ROUTES, SIGNED_ROUTES } from '../shared/api/routes';
import { keyedVendRoute } from '../shared/api/tokens';
import { CONNECTION_ID } from '../shared/fields';
import { PROBLEM_STATUS, type ProblemCode } from '../shared/problems';
import { namedSchemas, reference, type Schemas } from './openapi-schemas';

const ON_ANY_ROUTE: ProblemCode[] = [
  'invalid_request',
  'request_too_large',
  'broker_misconfigured',
  'broker_unavailable',
];

/** OpenAPI's `explode` turns each property of this object into a query parameter of its own. */
const METADATA_QUERY = {
  type: 'object',
  propertyNames: { pattern: '^metadata\\.' },
  additionalProperties: { type: 'string' },
};

/** The local stack comes first, because generated clients use the first server unless they are given a URL. */
const SERVERS = [
  { url: 'http://127.0.0.1:8787', description: 'Local stack' },
  {
    url: 'https://{apiId}.execute-api.{awsRegion}.amazonaws.com',
    description: 'Deployed broker',
    variables: { apiId: { default: 'your-api-id' }, awsRegion: { default: 'us-east-1' } },
  },
];

export function openApiDocument(): object {
  const schemas = namedSchemas();
  const paths: Record<string, Record<string, object>> = {};
  const add = ({ path, method, summary }: PublicRoute | SignedRoute, operation: object): void => {
    paths[path] = { ...paths[path], [method.toLowerCase()]: { summary, ...operation } };
  };
  for (const route of SIGNED_ROUTES) add(route, signedOperation(route, schemas));
  // Its own 403 is a problem document, which takes the place of the gateway's.
  add(keyedVendRoute, {
    ...signedOperation(keyedVendRoute, schemas),
    operationId: 'keyed-vend',
    description: 'This route exists only while the broker has `apiKeys`.',
    security: [{ apiKey: [] }],
  });
  for (const route of PUBLIC_ROUTES) add(route, publicOperation(route));
  const sigv4 = {
    type: 'apiKey',
    in: 'header',
    name: 'Authorization',
    description: 'AWS Signature Version 4 for the service execute-api',
    'x-amazon-apigateway-authtype': 'awsSigv4',
  };
  const apiKey = { type: 'http', scheme: 'bearer', description: 'A key from `bluebeam-broker new-key`' };
  return {
    openapi: '3.1.0',
    info: { title: 'Bluebeam token broker', version },
    servers: SERVERS,
    paths,
    components: { schemas: schemas.components, securitySchemes: { sigv4, apiKey } },
  };
}

function signedOperation(route: SignedRoute, schemas: Schemas): object {
  const { action, method, input, output, status, problems } = route;
  const { properties = {}, required } = schemas.definitionOf(input);
  const fields = Object.entries(properties);
  const name = parameterOf(route);
  const values = name === 'region' ? reference('Region') : { type: 'string', pattern: CONNECTION_ID.source };
  const inPath = name ? [{ name, in: 'path', required: true, schema: values }] : [];
  const inQuery = (method === 'GET' ? fields : []).map(([field, schema]) =>
    field === 'metadata'
      ? { name: field, in: 'query', explode: true, schema: METADATA_QUERY }
      : { name: field, in: 'query', schema },
  );
  const codes = [...ON_ANY_ROUTE, ...problems];
  const failures = codes.map((code) => [PROBLEM_STATUS[code], problemResponse(PROBLEM_STATUS[code], codes)] as const);
  return {
    operationId: action,
    security: [{ sigv4: [] }],
    parameters: [...inPath, ...inQuery],
    requestBody:
      method !== 'GET' && fields.length > 0
        ? { required: required !== undefined, content: { 'application/json': { schema: schemas.referenceTo(input) } } }
        : undefined,
    responses: {
      [status]: {
        description: STATUS_CODES[status],
        content: status === 204 ? undefined : { 'application/json': { schema: schemas.referenceTo(output) } },
      },
      403: {
        description: 'IAM refused the caller or the signature',
        content: { 'application/json': { schema: reference('GatewayError') } },
      },
      ...Object.fromEntries(failures),
    },
  };
}

function problemResponse(status: number, codes: ProblemCode[]): object {
  // Generators give every response the one Problem type. Validators also apply the narrower fields beside it.
  const schema = {
    ...reference('Problem'),
    properties: { status: { const: status }, code: { enum: codes.filter((code) => PROBLEM_STATUS[code] === status) } },
  };
  return {
    description: STATUS_CODES[status],
    headers: status === 429 || status === 503 ? { 'Retry-After': { schema: { type: 'integer' } } } : undefined,
    content: { 'application/problem+json': { schema } },
  };
}

function publicOperation({ path, query, statuses }: PublicRoute): object {
  const text = { schema: { type: 'string' } };
  const response = (status: number): object => ({
    description: STATUS_CODES[status],
    ...(status === 200 ? { content: { 'text/html': text } } : { headers: { Location: text } }),
  });
  return {
    operationId: path.slice(1),
    security: [],
    parameters: query.map((name) => ({ name, in: 'query', ...text })),
    responses: Object.fromEntries(statuses.map((status) => [status, response(status)])),
  };
}

if (require.main === module) {
  writeFileSync(join(__dirname, '..', 'docs', 'openapi.json'), `${JSON.stringify(openApiDocument(), null, 2)}\n`);
}
