// The options that a platform team asks for, each under cdk-nag.
import { App, Stack, Validations } from 'aws-cdk-lib';
import { SecurityGroup, SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { AwsSolutionsChecks } from 'cdk-nag';
import { TokenBroker } from '../../infra';
import { Pool } from '../../local/lambda/pool';
import { builtTemplate } from '../../local/stack';
import { HOURS, startBroker } from '../support/broker';
import { later, scratchFolder } from '../support/cleanup';
import { codeBlocks } from '../support/manual';
import { ofType } from '../support/synth';

function synthWith(props, use = (_broker) => undefined) {
  const app = new App({ outdir: scratchFolder() });
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  const stack = new Stack(app, 'Test');
  const vpc = new Vpc(stack, 'Vpc');
  vpc.addFlowLog('Flows');
  use(new TokenBroker(stack, 'Broker', props(vpc)));
  return app.synth().getStackByName('Test').template;
}

test('in a VPC, every function gets the chosen subnets and groups, and may create its network interface', () => {
  const template = synthWith((vpc) => ({
    vpc,
    vpcSubnets: { subnets: [vpc.privateSubnets[1]] },
    securityGroups: [new SecurityGroup(vpc.stack, 'Egress', { vpc })],
  }));
  const functions = ofType(template, 'Lambda::Function');
  expect(functions).toHaveLength(6);
  for (const { VpcConfig, DependsOn } of functions) {
    expect(JSON.stringify(VpcConfig)).toMatch(/^[^,]*"Egress\w+","GroupId"[^,]*,[^,]*"VpcPrivateSubnet2\w+"[^,]*$/);
    const policy = ofType(template, 'IAM::Policy').find(({ id }) => DependsOn.includes(id));
    expect(JSON.stringify(policy)).toContain('ec2:CreateNetworkInterface');
  }
});

test('in a VPC, a broker without any user invokes every function within hours, so that none becomes inactive', async () => {
  const template = synthWith((vpc) => ({ vpc }));
  // The local stack has no VPC.
  for (const { Properties } of Object.values(template.Resources)) delete Properties?.VpcConfig;
  const broker = await startBroker({ template });
  const invoke = jest.spyOn(Pool.prototype, 'invoke');
  later(() => invoke.mockRestore());
  await broker.advance(4 * HOURS);
  expect(new Set(invoke.mock.contexts).size).toBe(6);
  expect((await Promise.all(invoke.mock.results.map(({ value }) => value))).filter(({ failed }) => failed)).toEqual([]);
  expect(broker.logged().filter(({ caller, level }) => caller === 'browser' || level === 'WARN')).toEqual([]);
});

test('a VPC alone is enough', () => {
  const [{ VpcConfig }] = ofType(
    synthWith((vpc) => ({ vpc })),
    'Lambda::Function',
  );
  expect([VpcConfig.SubnetIds.length, VpcConfig.SecurityGroupIds.length]).toEqual([2, 1]);
});

test.each([
  [() => ({ vpcSubnets: {} }), 'need vpc'],
  [() => ({ vpc: 'vpc-123' }), 'vpc must be given as CDK constructs'],
  [(vpc) => ({ vpc, securityGroups: ['sg-123'] }), 'securityGroups must be given as CDK constructs'],
  [(vpc) => ({ vpc, vpcSubnets: { subnetType: SubnetType.PUBLIC } }), 'private subnets with a NAT gateway'],
  [() => ({ logRetentionDays: 100 }), 'logRetentionDays must be one of 1, 3, 5'],
])('a wrong option stops the synth with its remedy: %#', (props, remedy) => {
  expect(() => synthWith(props)).toThrow(remedy);
});

test('logRetentionDays sets how long the audit log is kept, and the functions can be changed', () => {
  const template = synthWith(
    () => ({ logRetentionDays: 2557 }),
    ({ functions }) => functions.vend.addEnvironment('TEAM', 'north'),
  );
  expect(ofType(template, 'Logs::LogGroup').find(({ id }) => id.startsWith('BrokerLogs')).RetentionInDays).toBe(2557);
  const changed = ofType(template, 'Lambda::Function').filter(({ Environment }) => Environment.Variables.TEAM);
  expect(changed.map(({ Handler }) => Handler)).toEqual(['vend.handler']);
});

test("a role that may vend passes cdk-nag with the manual's acknowledgement, and not without it", () => {
  const example = codeBlocks('deploying.md', 'ts').find((code) => code.includes('acknowledge'));
  const synthesize = (code) => {
    const app = new App({ outdir: scratchFolder() });
    Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
    const names = { app, Stack, Validations, Role, ServicePrincipal, TokenBroker };
    const body = code.replace(/^import .*/gm, '').replace('new App()', 'app');
    new Function(...Object.keys(names), body)(...Object.values(names));
    app.synth();
  };
  synthesize(example);
  expect(() => synthesize(example.split('// Only if')[0])).toThrow('AwsSolutions-IAM5');
});

test('by default there is no VPC, and the audit log is kept for a year', () => {
  expect(JSON.stringify(builtTemplate())).not.toMatch(/VpcConfig|ec2:/);
  expect(ofType(builtTemplate(), 'Logs::LogGroup').map(({ RetentionInDays }) => RetentionInDays)).toEqual([30, 365]);
});
