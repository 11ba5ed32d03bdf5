import { Duration, Names, RemovalPolicies, Stack, Token } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { EventBus, Rule, Schedule, type IEventBus } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import type { Grant, IGrantable, IManagedPolicy, IRole } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { Function as Lambda } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { LogGroup, type ILogGroup } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { callbackRoute } from '../shared/api/links';
import type { FunctionName } from '../shared/api/route';
import { SELF_TEST_HOURS } from '../shared/api/self-tests';
import { SWEEP_MINUTES } from '../shared/protocol/schedule';
import { Api } from './api';
import { Callers } from './callers';
import { settingVariables } from './environment';
import { BrokerFunction } from './functions';
import { checkEnvironmentSize, checkForRegion, REGION_CONTEXT } from './limits';
import { Monitoring } from './monitoring';
import { addOutputs } from './outputs';
import { permissions } from './permissions';
import { readProps, type TokenBrokerProps } from './props';
import { Storage } from './storage';
import { WorkQueue } from './work-queue';

/** A whole broker: API, functions, storage, queues, schedule and alarms. */
export class TokenBroker extends Construct {
  /** What to give the client and the command line. */
  readonly url: string;
  /** The redirect URI to register with Bluebeam. */
  readonly callbackUrl: string;
  readonly table: ITable;
  /** Holds encrypted responses from Bluebeam while the table cannot be written. */
  readonly bucket: IBucket;
  readonly key: IKey;
  readonly secret: ISecret;
  /** Carries the `connection.*` events. */
  readonly eventBus: IEventBus;
  /** All functions log here, the audit lines too. */
  readonly logGroup: ILogGroup;
  /** The six Lambda functions by name, so that you can add alarms, layers or tags. */
  readonly functions: Readonly<Record<FunctionName, Lambda>>;
  readonly alarmTopic: ITopic;
  readonly vendPolicy: IManagedPolicy;
  readonly managePolicy: IManagedPolicy;
  /** Exists if there are `trustedAccounts`. It may vend, and no more unless you give it more permissions. */
  readonly crossAccountRole: IRole | undefined;
  private readonly callers: Callers;

  constructor(scope: Construct, id: string, props: TokenBrokerProps = {}) {
    super(scope, id);
    const { settings, given, network } = readProps(scope, props);
    const { region } = Stack.of(this);
    const deploysTo = Token.isUnresolved(region)
      ? (this.node.tryGetContext(REGION_CONTEXT) as string | undefined)
      : region;
    checkForRegion(this, settings, given, deploysTo);
    const name = Names.uniqueResourceName(this, { maxLength: 64, separator: '-', allowedSpecialCharacters: '-' });

    const storage = new Storage(this, 'Storage', settings, given);
    const api = new Api(this, 'Api', name, settings);
    // Two queues, so that a recovery with seconds to spare never waits behind rotations or renewals.
    const urgent = new WorkQueue(this, 'Urgent', { maxReceiveCount: 1000 });
    const rotations = new WorkQueue(this, 'Rotations', { maxReceiveCount: 10 });
    this.eventBus = new EventBus(this, 'Events', { eventBusName: name });
    this.logGroup = new LogGroup(this, 'Logs', { retention: settings.logRetentionDays });

    const environment = {
      BROKER_NAME: name,
      ...settingVariables(settings),
      PUBLIC_URL: api.url,
      TABLE_NAME: storage.table.tableName,
      BUCKET_NAME: storage.bucket.bucketName,
      KEY_ARN: storage.key.keyArn,
      SECRET_ARN: storage.secretId,
      URGENT_QUEUE_URL: urgent.queue.queueUrl,
      ROTATION_QUEUE_URL: rotations.queue.queueUrl,
      EVENT_BUS_NAME: this.eventBus.eventBusName,
    };
    checkEnvironmentSize(environment);
    const allowed = permissions({
      storage,
      urgent: urgent.queue,
      rotations: rotations.queue,
      eventBusArn: this.eventBus.eventBusArn,
      adopted: {
        table: Boolean(settings.tableName),
        bucket: Boolean(settings.bucketName),
        secret: Boolean(settings.secretArn ?? given.secret),
      },
      previousKeyArns: settings.previousKeyArns,
    });
    const functions = Object.fromEntries<Lambda>(
      Object.entries(allowed).map(([each, statements]) => [
        each,
        new BrokerFunction(this, each as FunctionName, {
          environment,
          statements,
          logGroup: this.logGroup,
          network,
          concurrency: each === 'vend' ? settings.vendConcurrency : undefined,
        }).lambda,
      ]),
    ) as Record<FunctionName, Lambda>;

    api.serve(functions);
    new Rule(this, 'Sweep', {
      schedule: Schedule.rate(Duration.minutes(SWEEP_MINUTES)),
      // A sweep that could not be started is left to the next one.
      targets: [new LambdaFunction(functions.rotate, { retryAttempts: 0 })],
    });
    // `manage` passes the test on to `refresh` through the urgent queue.
    const selfTest = new Rule(this, 'SelfTest', {
      schedule: Schedule.rate(Duration.hours(SELF_TEST_HOURS)),
      targets: [functions.callback, functions.vend, functions.manage].map((each) => new LambdaFunction(each)),
    });
    // In a VPC, a function that has been idle for 14 days fails its next call. The schedules reach all the others.
    if (network.vpc) selfTest.addTarget(new LambdaFunction(functions.authorize));
    // Without a maximum, Lambda polls an idle queue with only two batches, which two slow messages would occupy.
    functions.refresh.addEventSource(
      new SqsEventSource(urgent.queue, { reportBatchItemFailures: true, maxConcurrency: 1000 }),
    );
    functions.refresh.addEventSource(
      new SqsEventSource(rotations.queue, {
        reportBatchItemFailures: true,
        maxConcurrency: settings.rotationConcurrency,
      }),
    );

    this.callers = new Callers(this, 'Callers', api, settings);
    this.alarmTopic = new Monitoring(this, 'Monitoring', {
      name,
      settings,
      topic: given.alarmTopic,
      http: api.http,
      logGroup: this.logGroup,
      refresh: functions.refresh,
      urgent,
      rotations,
    }).topic;
    if (settings.removalPolicy === 'destroy') RemovalPolicies.of(this).destroy();
    this.functions = functions;
    this.url = api.url;
    this.callbackUrl = `${api.url}${callbackRoute.path}`;
    this.table = storage.table;
    this.bucket = storage.bucket;
    this.key = storage.key;
    this.secret = storage.secret;
    this.vendPolicy = this.callers.vendPolicy;
    this.managePolicy = this.callers.managePolicy;
    this.crossAccountRole = this.callers.crossAccountRole;
    addOutputs(this, {
      ApiUrl: [this.url, 'The URL for the client and the command line'],
      CallbackUrl: [this.callbackUrl, 'The redirect URI to register with Bluebeam'],
      TableName: [this.table.tableName, 'Holds the connections; another stack can adopt it as tableName'],
      BucketName: [this.bucket.bucketName, 'Holds parked answers; another stack can adopt it as bucketName'],
      KeyArn: [this.key.keyArn, 'Seals the tokens; another stack can use it as keyArn or in previousKeyArns'],
      SecretName: [this.secret.secretName, 'The secret to fill with the client credentials'],
      SecretArn: [storage.secretId, 'The same secret, by ARN'],
      VendPolicyArn: [this.vendPolicy.managedPolicyArn, 'Attach it to services that need tokens'],
      ManagePolicyArn: [this.managePolicy.managedPolicyArn, 'Attach it to whoever makes links and manages connections'],
      EventBusName: [this.eventBus.eventBusName, 'Carries the connection events'],
      LogGroupName: [this.logGroup.logGroupName, 'Holds the audit log'],
      AlarmTopicArn: [this.alarmTopic.topicArn, 'Subscribe to it to hear of trouble'],
      CrossAccountRoleArn: [this.crossAccountRole?.roleArn, 'The role that callers in trusted accounts assume'],
      DomainTarget: [api.domain?.regionalDomainName, "What the custom domain's DNS record points to"],
    });
  }

  /** Lets `grantee` vend, for every id or for those that start with `idPrefix`. End a prefix with a separator. */
  grantVend(grantee: IGrantable, idPrefix?: string): Grant {
    return this.callers.grant(grantee, 'vend', idPrefix);
  }

  /** Lets `grantee` link, confirm, list, describe, check, edit, import and delete, but not vend. Status and pauses need every id. */
  grantManage(grantee: IGrantable, idPrefix?: string): Grant {
    return this.callers.grant(grantee, 'manage', idPrefix);
  }
}
