import { Duration, Validations } from 'aws-cdk-lib';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  ApplicationLogLevel,
  Architecture,
  Code,
  Function as Lambda,
  LoggingFormat,
  RecursiveLoop,
  Runtime,
  SystemLogLevel,
  type FunctionProps,
} from 'aws-cdk-lib/aws-lambda';
import type { ILogGroup } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import type { FunctionName } from '../shared/api/route';
import type { Variable } from '../shared/environment';
import { distPath } from '../shared/paths';
import type { Network } from './props';
import { acknowledgeWildcard } from './wildcards';

/** Just under the 30 s after which an HTTP API gives up. */
const API_TIMEOUT = Duration.seconds(29);

/**
 * These functions refresh tokens, and keep waiting for a slow response after their caller has gone. The time covers
 * a replay at the end of the default grace period, 55 s for its response, and storing that response.
 */
const REFRESH_TIMEOUT = Duration.seconds(100);

const TIMEOUTS: Record<FunctionName, Duration> = {
  authorize: API_TIMEOUT,
  callback: API_TIMEOUT,
  vend: REFRESH_TIMEOUT,
  manage: REFRESH_TIMEOUT,
  rotate: Duration.minutes(2),
  refresh: REFRESH_TIMEOUT,
};

const SPECIAL: Partial<Record<FunctionName, Partial<FunctionProps>>> = {
  // The next sweep is the retry. Lambda's own two would run beside it.
  rotate: { retryAttempts: 0 },
  // It sends itself messages while a refresh is open, and Lambda would cut that chain at about 16 hops.
  refresh: { recursiveLoop: RecursiveLoop.ALLOW },
};

/** The EC2 actions of AWS's policy AWSLambdaVPCAccessExecutionRole. Lambda requires them on all resources. */
const JOINS_VPC = {
  actions: [
    'ec2:CreateNetworkInterface',
    'ec2:DescribeNetworkInterfaces',
    'ec2:DescribeSubnets',
    'ec2:DeleteNetworkInterface',
    'ec2:AssignPrivateIpAddresses',
    'ec2:UnassignPrivateIpAddresses',
  ],
  resources: ['*'],
};

export interface BrokerFunctionProps {
  environment: Record<Variable, string>;
  statements: PolicyStatement[];
  logGroup: ILogGroup;
  network: Network;
  /** Reserves this many of the account's concurrent executions, and allows no more. */
  concurrency: number | undefined;
}

/** One of the prebuilt bundles, under a role of its own. */
export class BrokerFunction extends Construct {
  readonly lambda: Lambda;

  constructor(scope: Construct, name: FunctionName, props: BrokerFunctionProps) {
    super(scope, name);
    const { environment, logGroup, network } = props;
    const statements = network.vpc ? [...props.statements, new PolicyStatement(JOINS_VPC)] : props.statements;
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    logGroup.grantWrite(role);
    this.lambda = new Lambda(this, 'Function', {
      description: `Bluebeam token broker: ${name}`,
      code: Code.fromAsset(distPath('functions', name)),
      handler: `${name}.handler`,
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      memorySize: 512,
      timeout: TIMEOUTS[name],
      reservedConcurrentExecutions: props.concurrency,
      role,
      initialPolicy: statements,
      environment,
      logGroup,
      loggingFormat: LoggingFormat.JSON,
      applicationLogLevelV2: ApplicationLogLevel.INFO,
      // Lambda's own start and report lines would treble the log bill of a vend.
      systemLogLevelV2: SystemLogLevel.WARN,
      ...network,
      ...SPECIAL[name],
    });
    Validations.of(this.lambda).acknowledge({
      id: 'AwsSolutions-L1',
      reason: 'Pinned to the runtime that the bundles are tested on, so that a CDK upgrade cannot change it.',
    });
    for (const resource of statements.flatMap(({ resources }) => resources).filter((arn) => arn.includes('/*'))) {
      acknowledgeWildcard(role, resource, 'The wildcards stand for the connection id and the name of a parked object.');
    }
    if (statements.some(({ resources }) => resources.includes('*'))) {
      Validations.of(role).acknowledge({
        id: 'AwsSolutions-IAM5[Resource::*]',
        reason:
          'The KMS key of an adopted secret, table or bucket is not known, so conditions confine its use to that resource. ' +
          'In a VPC, Lambda also needs to manage network interfaces, which do not exist beforehand.',
      });
    }
  }
}
