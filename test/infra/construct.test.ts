import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import cdkJson from '../../cdk.json';
import { TokenBroker } from '../../infra';
import { brokerApp } from '../../infra/app';
import { statementsOfRole } from '../../local/aws/iam';
import { deploy } from '../../local/cloudformation';
import { startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { ofType, synth } from '../support/synth';

const ARN = (service, resource) => `arn:aws:${service}:us-east-1:111122223333:${resource}`;
const appWith = (broker) => brokerApp({ outdir: scratchFolder(), context: { ...cdkJson.context, broker } });

test('with every option set, cdk-nag and the template validation pass, and each option takes effect', () => {
  const settings = {
    domain: {
      name: 'broker.example.com',
      certificateArn: ARN('acm', 'certificate/12345678-1234-1234-1234-123456789012'),
      hostedZoneId: 'Z123456',
    },
    keyArn: ARN('kms', 'key/12345678-1234-1234-1234-123456789012'),
    secretArn: ARN('secretsmanager', 'secret:bluebeam-AbC123'),
    alarmTopicArn: ARN('sns', 'pager'),
    alarmEmail: 'ops@example.com',
    trustedAccounts: ['444455556666'],
    previousKeyArns: [ARN('kms', 'key/87654321-1234-1234-1234-123456789012')],
    tableName: 'Kept',
    bucketName: 'kept-parking',
    dashboard: false,
    rotationConcurrency: 50,
    vendConcurrency: 300,
    requestsPerSecond: 5000,
  };
  const [{ template }] = appWith(JSON.stringify(settings)).app.synth().stacks;
  const all = (type) => ofType(template, type);

  expect(
    [
      'KMS::Key',
      'SecretsManager::Secret',
      'SNS::Topic',
      'DynamoDB::Table',
      'S3::Bucket',
      'CloudWatch::Dashboard',
    ].flatMap(all),
  ).toEqual([]);
  expect(all('Lambda::Function')[0].Environment.Variables).toMatchObject({
    PUBLIC_URL: 'https://broker.example.com',
    KEY_ARN: settings.keyArn,
    PREVIOUS_KEY_ARNS: settings.previousKeyArns[0],
    TABLE_NAME: 'Kept',
    BUCKET_NAME: 'kept-parking',
    SECRET_ARN: settings.secretArn,
  });
  expect(all('ApiGatewayV2::Api')).toMatchObject([{ DisableExecuteApiEndpoint: true }]);
  expect(all('ApiGatewayV2::ApiMapping')).toHaveLength(1);
  expect(all('Route53::RecordSet')).toMatchObject([{ Name: 'broker.example.com', HostedZoneId: 'Z123456' }]);
  expect(all('SNS::Subscription')).toMatchObject([{ Endpoint: 'ops@example.com', TopicArn: settings.alarmTopicArn }]);
  expect(all('CloudWatch::Alarm')[0].AlarmActions).toEqual([settings.alarmTopicArn]);
  expect(all('Lambda::EventSourceMapping')[1].ScalingConfig.MaximumConcurrency).toBe(50);
  expect(all('Lambda::Function').filter((each) => each.ReservedConcurrentExecutions)).toMatchObject([
    { Handler: 'vend.handler', ReservedConcurrentExecutions: 300 },
  ]);
  expect(all('ApiGatewayV2::Stage')[0].DefaultRouteSettings.ThrottlingRateLimit).toBe(5000);
  const role = all('IAM::Role').find(({ id }) => id.includes('CrossAccount'));
  expect(JSON.stringify(role.AssumeRolePolicyDocument)).toContain(':iam::444455556666:root');
  expect(role.ManagedPolicyArns).toEqual([{ Ref: expect.stringContaining('VendPolicy') }]);
});

test('cdk-nag is really on: a careless resource stops the synth', () => {
  const { app, stack } = appWith({});
  new Bucket(stack, 'Careless');
  expect(() => app.synth()).toThrow(/AwsSolutions-S1/);
});

test('two brokers in one account share no name', () => {
  const template = synth((stack) => ['North', 'South'].map((id) => new TokenBroker(stack, id)));
  const names = Object.values(template.Resources).flatMap(({ Type, Properties = {} }) =>
    Object.entries(Properties)
      .filter(
        ([name, value]) =>
          /^(Table|Queue|Role|Function|LogGroup|Alarm|Dashboard|Topic|ManagedPolicy|)Name$/.test(name) &&
          typeof value === 'string',
      )
      .map(([, value]) => `${Type} ${value}`),
  );
  expect(new Set(names).size).toBe(names.length);
  expect(names).toHaveLength(4);
  expect(
    new Set(ofType(template, 'Lambda::Function').map(({ Environment }) => Environment.Variables.BROKER_NAME)).size,
  ).toBe(2);
});

test('the app deploys a second broker under another stack name', () => {
  const [first, second] = [undefined, 'Staging'].map(
    (stackName) => brokerApp({ outdir: scratchFolder(), context: { stackName } }).stack,
  );
  const busName = (stack) => stack.node.findChild('Broker').eventBus.node.defaultChild.name;
  expect([first.stackName, second.stackName]).toEqual(['BluebeamTokenBroker', 'Staging']);
  expect(busName(first)).not.toBe(busName(second));
});

test('a wrong setting or prefix stops the synth with the remedy', () => {
  expect(() => appWith({ rotateAfterMinutes: 10_080 })).toThrow(
    'rotateAfterMinutes must be a whole number from 30 to 4320',
  );
  synth((stack) => {
    const [broker, role] = [
      new TokenBroker(stack, 'Broker'),
      new Role(stack, 'Service', { assumedBy: new ServicePrincipal('ec2.amazonaws.com') }),
    ];
    for (const prefix of ['', '*', 'acme.*', 'acme/']) {
      expect(() => broker.grantVend(role, prefix)).toThrow('Leave it out to allow every id');
    }
  });
});

test('grantVend and grantManage allow only their own routes and id prefix, however the id is encoded', async () => {
  const permissions = {
    Vend: ['grantVend'],
    AcmeVend: ['grantVend', 'acme.'],
    Manage: ['grantManage'],
    AcmeManage: ['grantManage', 'acme.'],
    AtVend: ['grantVend', 'a@'],
  };
  const template = synth((stack) => {
    const broker = new TokenBroker(stack, 'Broker');
    for (const [id, [method, prefix]] of Object.entries(permissions)) {
      broker[method](new Role(stack, id, { assumedBy: new ServicePrincipal('ec2.amazonaws.com') }), prefix);
    }
  });
  const broker = await startBroker({ template });
  for (const name of Object.keys(permissions)) {
    const role = ofType(template, 'IAM::Role').find(({ id }) => id.startsWith(name)).id;
    broker.gateway.callers.set(name, {
      secret: 'secret',
      statements: statementsOfRole(deploy(template, broker.url), role),
    });
  }
  for (const id of ['acme.1', 'acmeco.1', 'other.1', 'a@b']) await broker.connect(id, { email: 'ann@example.com' });
  async function admitted(line) {
    const callers = [];
    for (const accessKeyId of Object.keys(permissions)) {
      const { status } = await broker.call(...line.split(' '), undefined, {
        credentials: { accessKeyId, secretAccessKey: 'secret' },
      });
      if (status < 300) callers.push(accessKeyId);
    }
    return callers;
  }

  expect(await admitted('POST /v1/tokens/acme.1')).toEqual(['Vend', 'AcmeVend']);
  for (const id of ['a@b', 'a%40b']) expect(await admitted(`POST /v1/tokens/${id}`)).toEqual(['Vend', 'AtVend']);
  for (const id of ['other.1', 'acmeco.1', '%6Fther.1']) {
    expect(await admitted(`POST /v1/tokens/${id}`)).toEqual(['Vend']);
  }
  for (const id of [
    'acme./../other.1',
    'acme.%2F..%2Fother.1',
    'acme.%252F..%252Fother.1',
    'acme.%00other.1',
    'acme.%5C..%5Cother.1',
    'acme.;other.1',
  ]) {
    expect(await admitted(`POST /v1/tokens/${id}`)).toEqual([]);
  }
  for (const line of [
    'GET /v1/connections',
    'GET /v1/listings/acme',
    'GET /v1/listings/other.',
    'GET /v1/status',
    'PUT /v1/pauses/uk',
    'POST /v1/unpauses/uk',
    'POST /v1/self-tests/vend',
    'POST /v1/self-tests/callback',
  ]) {
    expect(await admitted(line)).toEqual(['Manage']);
  }
  expect(await admitted('GET /v1/listings/acme.')).toEqual(['Manage', 'AcmeManage']);
  expect(await admitted('POST /v1/links/other.1')).toEqual(['Manage']);
  for (const line of ['POST /v1/links/acme.1', 'GET /v1/connections/acme.1', 'DELETE /v1/connections/acme.1']) {
    expect(await admitted(line)).toEqual(['Manage', 'AcmeManage']);
  }
});
