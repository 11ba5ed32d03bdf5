// Serves the routes whose callers IAM has already authorized.
import type { APIGatewayProxyEventV2WithIAMAuthorizer, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda';
import { routeKey } from '../api/route';
import { beginInvocation } from '../aws/invocation';
import { perform, type Operation } from './operation';

export type SignedHandler = (
  event: APIGatewayProxyEventV2WithIAMAuthorizer,
  context: Context,
) => Promise<APIGatewayProxyStructuredResultV2>;

export function signedApi(...operations: Operation[]): SignedHandler {
  const byKey = new Map(operations.map((each) => [routeKey(each.route), each]));
  return async (event, context) => {
    const { authorizer, requestId } = event.requestContext;
    // This throws if IAM did not authorize the request, which protects a route that has lost its authorizer by mistake.
    beginInvocation(context, authorizer.iam.userArn, requestId);
    const served = byKey.get(event.routeKey);
    if (!served) throw new Error('This function does not serve the route');
    return perform(served, event);
  };
}
