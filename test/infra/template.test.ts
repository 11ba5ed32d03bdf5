// Properties of the template that `cdk deploy` deploys.
import { readdirSync, readFileSync } from 'node:fs';
import { isAllowed, statementsOfRole } from '../../local/aws/iam';
import { arn, bucketArn, deploy } from '../../local/cloudformation';
import { builtTemplate } from '../../local/stack';
import { distPath } from '../../shared/paths';
import { QUEUED_RESPONSE_WAIT_MS } from '../../shared/protocol/old-releases';
import { REQUEST_MS } from '../../shared/protocol/timing';

const template = builtTemplate();
const resources = deploy(template, 'https://api.example');
const all = (type) => resources(`AWS::${type}`);
const [[table], [bucket], [key], [secret]] = [
  'DynamoDB::Table',
  'S3::Bucket',
  'KMS::Key',
  'SecretsManager::Secret',
].map(all);
const functions = Object.fromEntries(all('Lambda::Function').map((each) => [each.Handler.split('.')[0], each]));
const { KEY_ARN, SECRET_ARN } = functions.vend.Environment.Variables;

const BUCKET_ARN = bucketArn(functions.vend.Environment.Variables.BUCKET_NAME);

const whoMay = (action, resource, context?) =>
  Object.keys(functions).filter((name) =>
    isAllowed(statementsOfRole(resources, functions[name].Role), { action, resource, context }),
  );

test('the table, the key and the secret keep their logical ids, since a new id would replace them', () => {
  expect([table.id, key.id, secret.id]).toEqual([
    'BrokerStorageTable5282D205',
    'BrokerStorageKey5F432AD4',
    'BrokerStorageSecretF431FC2E',
  ]);
});

test('the table, bucket, key and secret outlive the stack, and the table is protected and backed up', () => {
  for (const { id } of [table, bucket, key, secret]) {
    expect(template.Resources[id]).toMatchObject({
      DeletionPolicy: expect.stringMatching(/^Retain/),
      UpdateReplacePolicy: 'Retain',
    });
  }
  expect(table).toMatchObject({
    DeletionProtectionEnabled: true,
    PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
  });
  expect(key.EnableKeyRotation).toBe(true);
});

test('no deploy writes a value to the secret', () => {
  expect(Object.keys(secret).sort()).toEqual(['Description', 'id']);
});

test('each function has a role of its own, and runs Node 24 on arm64 without reserved concurrency', () => {
  expect(new Set(Object.values(functions).map(({ Role }) => Role)).size).toBe(6);
  for (const each of Object.values(functions)) {
    expect([each.Runtime, each.Architectures, each.ReservedConcurrentExecutions]).toEqual([
      'nodejs24.x',
      ['arm64'],
      undefined,
    ]);
  }
  expect(all('IAM::Role').flatMap((role) => role.ManagedPolicyArns ?? [])).toEqual([]);
});

test('only the functions that need to may use the key or read the secret', () => {
  const context = { 'kms:EncryptionContextKeys': ['connection_id'], 'kms:EncryptionContext:connection_id': ['ann'] };
  expect(whoMay('kms:Decrypt', KEY_ARN, context)).toEqual(['vend', 'manage', 'refresh']);
  expect(whoMay('kms:GenerateDataKey', KEY_ARN, context)).toEqual(['callback', 'manage', 'refresh']);
  expect(whoMay('kms:Decrypt', KEY_ARN, {})).toEqual([]);
  expect(whoMay('secretsmanager:GetSecretValue', SECRET_ARN)).toEqual(['callback', 'vend', 'manage', 'refresh']);
});

test('authorize and rotate cannot change a connection, and nobody can scan or delete', () => {
  const onTable = (action) =>
    whoMay(`dynamodb:${action}`, arn('dynamodb', `table/${table.id}`), { 'dynamodb:LeadingKeys': ['connection#ann'] });
  expect(onTable('PutItem')).toEqual(['callback', 'vend', 'manage', 'refresh']);
  expect(['Scan', 'DeleteItem', 'Query'].flatMap(onTable)).toEqual([]);
  const statements = all('IAM::Policy').flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
  expect(
    statements
      .flatMap(({ Action, Resource }) => [Action, Resource].flat())
      .filter((text) => text.includes('*') && !text.startsWith(`${BUCKET_ARN}/*`)),
  ).toEqual(Array(4).fill(`${BUCKET_ARN}/_self-test/*`));
});

test('the bucket is private, encrypted and for TLS alone, and nothing in it expires', () => {
  expect(Object.values(bucket.PublicAccessBlockConfiguration)).toEqual([true, true, true, true]);
  expect(JSON.stringify(bucket.BucketEncryption)).toContain('AES256');
  expect(bucket.LifecycleConfiguration).toBeUndefined();
  expect(all('S3::BucketPolicy')[0].PolicyDocument.Statement).toMatchObject([
    { Effect: 'Deny', Action: 's3:*', Condition: { Bool: { 'aws:SecureTransport': 'false' } } },
  ]);
});

test('each function may park only what it gets from Bluebeam, and only refresh may remove it', () => {
  const [response, consent] = ['answer', 'consent'].map((kind) => `${BUCKET_ARN}/ann/${kind}-1`);
  expect(whoMay('s3:PutObject', response)).toEqual(['vend', 'manage', 'refresh']);
  expect(whoMay('s3:GetObject', response)).toEqual(['vend', 'manage', 'refresh']);
  expect(whoMay('s3:PutObject', consent)).toEqual(['callback', 'refresh']);
  expect(whoMay('s3:DeleteObject', response)).toEqual(['refresh']);
  expect(whoMay('s3:ListBucket', BUCKET_ARN)).toEqual(['vend', 'manage', 'rotate', 'refresh']);
});

test('a function that refreshes tokens has a timeout long enough for a whole attempt', () => {
  for (const name of ['vend', 'manage', 'refresh']) {
    expect(functions[name].Timeout * 1000).toBeGreaterThan(REQUEST_MS + 30_000);
  }
});

test('every route under /v1 needs IAM, and the others are throttled harder', () => {
  const [{ DefaultRouteSettings, RouteSettings }] = all('ApiGatewayV2::Stage');
  const open = all('ApiGatewayV2::Route').filter(({ AuthorizationType }) => AuthorizationType !== 'AWS_IAM');
  expect(open.map(({ RouteKey }) => RouteKey).sort()).toEqual(['GET /authorize', 'GET /callback', 'GET /result']);
  for (const { RouteKey } of open) {
    expect(RouteSettings[RouteKey].ThrottlingRateLimit).toBeLessThan(DefaultRouteSettings.ThrottlingRateLimit);
  }
});

test("Lambda's loop detection does not stop a chain of queue messages, and a failed sweep is not retried", () => {
  expect(functions.refresh.RecursiveLoop).toBe('Allow');
  expect(all('Lambda::EventInvokeConfig')).toMatchObject([
    { FunctionName: functions.rotate.id, MaximumRetryAttempts: 0 },
  ]);
});

test("the stage asks for nothing that a region's quota or the account's log policy could refuse", () => {
  expect(all('ApiGatewayV2::Stage')[0].DefaultRouteSettings.ThrottlingBurstLimit).toBe(1250);
  expect(all('Logs::LogGroup')[0].LogGroupName).toMatch(/^\/aws\/vendedlogs\//);
});

test("access logs name the caller and the gateway's own error, and leave out the URL, and every log expires", () => {
  const { Format } = all('ApiGatewayV2::Stage')[0].AccessLogSettings;
  expect(Format).toContain('userArn');
  expect(Format).toContain('$context.integrationErrorMessage');
  expect(Format).not.toMatch(/query|path/i);
  expect(all('Logs::LogGroup').map(({ RetentionInDays }) => RetentionInDays)).toEqual([30, 365]);
});

test('queues are encrypted, have dead-letter queues, and redeliver before the wait for a format-1 response ends', () => {
  const mappings = all('Lambda::EventSourceMapping');
  expect(mappings.map(({ ScalingConfig }) => ScalingConfig?.MaximumConcurrency)).toEqual([1000, 4]);
  for (const { EventSourceArn, FunctionResponseTypes } of mappings) {
    const queue = all('SQS::Queue').find(({ id }) => arn('sqs', id) === EventSourceArn);
    expect(queue).toMatchObject({
      SqsManagedSseEnabled: true,
      RedrivePolicy: { deadLetterTargetArn: expect.any(String) },
    });
    expect(queue.VisibilityTimeout).toBeGreaterThan(3 * functions.refresh.Timeout);
    expect(queue.VisibilityTimeout * 1000).toBeLessThan(QUEUED_RESPONSE_WAIT_MS);
    expect(FunctionResponseTypes).toEqual(['ReportBatchItemFailures']);
  }
});

test('every alarm goes to the topic and is explained in the manual, and only SweepMissing fires on missing data', () => {
  const manual = readFileSync('docs/operations.md', 'utf8');
  const alarms = all('CloudWatch::Alarm').map((alarm) => ({
    ...alarm,
    name: /See (\w+) in/.exec(alarm.AlarmDescription)[1],
  }));
  expect(alarms).toHaveLength(15);
  for (const { AlarmActions, name } of alarms) {
    expect(AlarmActions).toEqual([all('SNS::Topic')[0].id]);
    expect(manual).toContain(name);
  }
  expect(alarms.filter(({ TreatMissingData }) => TreatMissingData === 'breaching').map(({ name }) => name)).toEqual([
    'SweepMissing',
  ]);
  expect(alarms.find(({ name }) => name === 'TokenAgeing').Threshold).toBe(3.5 * 86_400);
});

test("the alarms on AWS's own metrics watch this stack's dead letters, refresh function and API", () => {
  const watched = all('CloudWatch::Alarm').filter(({ Namespace }) => Namespace.startsWith('AWS/'));
  const deadLetters = all('SQS::Queue').filter(({ RedrivePolicy }) => !RedrivePolicy);
  expect(watched.map(({ MetricName, Dimensions }) => [MetricName, Dimensions[0].Value])).toEqual([
    ...deadLetters.map(({ id }) => ['ApproximateNumberOfMessagesVisible', id]),
    ...['Throttles', 'Errors'].map((name) => [name, functions.refresh.id]),
    ['5xx', all('ApiGatewayV2::Api')[0].id],
  ]);
});

test('the outputs give all that the next steps need', () => {
  expect(Object.keys(template.Outputs).map((name) => name.slice('Broker'.length, -8))).toEqual(
    expect.arrayContaining(['ApiUrl', 'CallbackUrl', 'SecretName', 'SecretArn', 'VendPolicyArn', 'ManagePolicyArn']),
  );
});

test('nothing of the local stack is in a bundle', () => {
  const files = readdirSync(distPath('functions'), { recursive: true }).filter((name) => name.endsWith('.mjs'));
  expect(files.length).toBeGreaterThan(6);
  expect(
    files.filter((name) => /_local\/|dynalite|simulat/i.test(readFileSync(distPath('functions', name), 'utf8'))),
  ).toEqual([]);
});
