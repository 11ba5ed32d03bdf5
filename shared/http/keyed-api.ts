// Serves a route to callers with an API key. Anyone can reach it, so a request is judged from the settings alone,
// before any call to AWS.
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda';
import { beginInvocation, log } from '../aws/invocation';
import { isApiKey, sha256 } from '../digest';
import { Problem } from '../problems';
import type { ApiKey, ApiKeys } from '../settings/api-keys';
import { perform, problemResponse, type Operation } from './operation';

type KeyedHandler = (event: APIGatewayProxyEventV2, context: Context) => Promise<APIGatewayProxyStructuredResultV2>;

export function keyedApi({ route, run }: Operation, keys: ApiKeys = {}): KeyedHandler {
  // The time that this lookup takes could at most reveal a digest, and a digest does not work as a key.
  const byDigest = new Map(Object.entries(keys).map(([name, key]) => [key.sha256, { name, ...key }]));
  return async (event, context) => {
    const { requestId } = event.requestContext;
    const [, presented] = /^Bearer +(\S+)$/i.exec(event.headers.authorization ?? '') ?? [];
    const key = isApiKey(presented) ? byDigest.get(sha256(presented)) : undefined;
    beginInvocation(context, key ? `key:${key.name}` : 'anonymous', requestId);
    if (!key) {
      // The id is not logged, because a caller may have put its key there.
      log.audit({ action: route.action, result: 'invalid_key' });
      return problemResponse(invalidKey(), requestId);
    }
    const runIfAllowed = (id: string): Promise<unknown> => {
      if (reaches(key, id)) return run(id, event);
      throw new Problem('forbidden', "This API key may not vend for this id. Check the key's entry in apiKeys.");
    };
    return perform({ route, run: runIfAllowed }, event);
  };
}

function reaches({ connection, prefix }: ApiKey, id: string): boolean {
  return prefix ? id.startsWith(prefix) : id === connection;
}

function invalidKey(): Problem {
  return new Problem(
    'invalid_key',
    'The API key is missing or unknown. Send it as "Authorization: Bearer <key>", and check that its digest is in the deployed apiKeys setting.',
  );
}
