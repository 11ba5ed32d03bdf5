import { Aws, CfnDeletionPolicy, Fn, RemovalPolicy, Stack, Validations, type CfnResource } from 'aws-cdk-lib';
import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import {
  DomainName,
  HttpApi,
  HttpMethod,
  HttpStage,
  LogGroupLogDestination,
  type CfnStage,
  type HttpRoute,
} from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpIamAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { CfnRecordSet } from 'aws-cdk-lib/aws-route53';
import { Construct } from 'constructs';
import { parameterOf, routeKey, type FunctionName, type PublicRoute, type SignedRoute } from '../shared/api/route';
import { permissionFor, PUBLIC_ROUTES, SIGNED_ROUTES, type Permission } from '../shared/api/routes';
import { keyedVendRoute } from '../shared/api/tokens';
import { hasApiKeys } from '../shared/settings/api-keys';
import type { Settings } from '../shared/settings/settings';
import { burstLimit } from './limits';
import { prefixPatterns } from './prefixes';

/** The limit of each route that IAM does not guard. Anyone can call those, and a flood must not starve the others. */
const OPEN_REQUESTS_PER_SECOND = 20;

/** Logs the route instead of the URL, because the URL's query contains link tickets, OAuth codes and states. */
const ACCESS_LOG = {
  request_id: '$context.requestId',
  ip: '$context.identity.sourceIp',
  caller: '$context.identity.userArn',
  route: '$context.routeKey',
  status: '$context.status',
  ms: '$context.responseLatency',
  // Only this says why the gateway itself returned a 5xx, as when Lambda throttled the function.
  error: '$context.integrationErrorMessage',
};

export class Api extends Construct {
  readonly http: HttpApi;
  /** The API's base URL, without a trailing slash. */
  readonly url: string;
  readonly domain: DomainName | undefined;
  private readonly stage: HttpStage;

  constructor(
    scope: Construct,
    id: string,
    name: string,
    private readonly settings: Settings,
  ) {
    super(scope, id);
    const { domain, requestsPerSecond } = settings;
    // A custom domain disables the default endpoint, because a visit's cookie that is set on one host is not sent to
    // the other.
    this.http = new HttpApi(this, 'Http', {
      apiName: name,
      createDefaultStage: false,
      disableExecuteApiEndpoint: !!domain,
    });
    this.domain = domain && this.createDomain(domain);
    this.url = domain ? `https://${domain.name}` : this.http.apiEndpoint;
    const accessLogs = new LogGroup(this, 'AccessLogs', {
      // Each log group outside /aws/vendedlogs/ is added to one account-wide resource policy. When that policy is full,
      // the stage fails to deploy.
      // The name includes the stack's id so that it cannot collide with a group that an earlier stack left behind.
      logGroupName: `/aws/vendedlogs/apigateway/${name}-${Fn.select(2, Fn.split('/', Aws.STACK_ID))}`,
      retention: RetentionDays.ONE_MONTH,
      removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    });
    // When an update that replaced this group is rolled back, this policy applies to the new group too. If that group
    // were retained, its fixed name would block the next deploy.
    (accessLogs.node.defaultChild as CfnResource).cfnOptions.updateReplacePolicy = CfnDeletionPolicy.DELETE;
    this.stage = new HttpStage(this, 'Stage', {
      httpApi: this.http,
      autoDeploy: true,
      throttle: { rateLimit: requestsPerSecond, burstLimit: burstLimit(this, requestsPerSecond) },
      accessLogSettings: {
        destination: new LogGroupLogDestination(accessLogs),
        format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
      },
      ...(this.domain && { domainMapping: { domainName: this.domain } }),
    });
  }

  /** Adds the routes. This is separate from the constructor, because the functions need the API's URL first. */
  serve(functions: Record<FunctionName, IFunction>): void {
    const add = (route: PublicRoute | SignedRoute, authorizer?: HttpIamAuthorizer): HttpRoute[] =>
      this.http.addRoutes({
        path: route.path,
        methods: [HttpMethod[route.method]],
        integration: new HttpLambdaIntegration('Lambda', functions[route.servedBy]),
        ...(authorizer && { authorizer }),
      });
    for (const route of SIGNED_ROUTES) add(route, new HttpIamAuthorizer());

    const stage = this.stage.node.defaultChild as CfnStage;
    const open = [...PUBLIC_ROUTES, ...(hasApiKeys(this.settings) ? [keyedVendRoute] : [])];
    for (const route of open.flatMap((each) => add(each))) {
      // A stage whose settings name a route that does not exist yet fails to deploy.
      stage.node.addDependency(route);
      Validations.of(route).acknowledge({
        id: 'AwsSolutions-APIG4',
        reason: "The route is throttled, and its function checks a link's ticket, a cookie or an API key.",
      });
    }
    const rate = Math.min(OPEN_REQUESTS_PER_SECOND, this.settings.requestsPerSecond);
    const throttle = { ThrottlingRateLimit: rate, ThrottlingBurstLimit: 2 * rate };
    stage.routeSettings = Object.fromEntries(open.map((route) => [routeKey(route), throttle]));
  }

  /**
   * Returns the IAM resource ARNs of the routes that one permission covers. With `idPrefix`, returns only the routes
   * whose path ends in an id or a prefix, limited to values that start with `idPrefix`.
   */
  resources(permission: Permission, idPrefix?: string): string[] {
    const endings = idPrefix === undefined ? ['/*'] : prefixPatterns(idPrefix);
    const api = Stack.of(this).formatArn({ service: 'execute-api', resource: this.http.apiId });
    return SIGNED_ROUTES.filter((route) => permissionFor(route) === permission)
      .filter((route) => idPrefix === undefined || parameterOf(route) === 'id' || parameterOf(route) === 'prefix')
      .flatMap(({ method, path }) =>
        endings.map((ending) => `${api}/$default/${method}${path.replace(/\/\{\w+\}$/, () => ending)}`),
      );
  }

  private createDomain({ name, certificateArn, hostedZoneId }: NonNullable<Settings['domain']>): DomainName {
    const certificate = Certificate.fromCertificateArn(this, 'Certificate', certificateArn);
    const domain = new DomainName(this, 'Domain', { domainName: name, certificate });
    if (hostedZoneId) {
      const aliasTarget = { dnsName: domain.regionalDomainName, hostedZoneId: domain.regionalHostedZoneId };
      new CfnRecordSet(this, 'Record', { hostedZoneId, name, type: 'A', aliasTarget });
    }
    return domain;
  }
}
