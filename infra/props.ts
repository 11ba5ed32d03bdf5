// The construct's props are the broker's settings. Where a setting names a resource, a CDK construct may be passed
// instead.
import type { RemovalPolicy } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { invalidSettings, parseSettings, type Settings, type SettingsInput } from '../shared/settings/settings';

export interface Given {
  /** In place of `tableName`. */
  table?: ITable | undefined;
  /** In place of `bucketName`. */
  bucket?: IBucket | undefined;
  /** In place of `keyArn`. */
  key?: IKey | undefined;
  /** In place of `secretArn`. It may be a secret that was imported by name. */
  secret?: ISecret | undefined;
  /** In place of `alarmTopicArn`. */
  alarmTopic?: ITopic | undefined;
}

export interface Network {
  /** Runs the functions in this VPC. Its subnets must reach Bluebeam and the AWS services that the broker uses. */
  vpc?: IVpc | undefined;
  /** The subnets for the functions. By default these are the VPC's private subnets with egress. */
  vpcSubnets?: SubnetSelection | undefined;
  /** By default each function gets a security group of its own, which allows all outbound traffic. */
  securityGroups?: ISecurityGroup[] | undefined;
}

interface Removal {
  /** `RETAIN` by default. With `DESTROY`, deleting the stack also deletes every grant, the key, the secret and the logs. */
  removalPolicy?: RemovalPolicy | SettingsInput['removalPolicy'];
}

export type TokenBrokerProps = Omit<SettingsInput, 'removalPolicy'> & Removal & Given & Network;

/** For each construct prop: the setting that it replaces, and the construct's attribute that holds the value. */
const STANDS_FOR = {
  table: ['tableName', 'tableName'],
  bucket: ['bucketName', 'bucketName'],
  key: ['keyArn', 'keyArn'],
  secret: ['secretArn', 'secretArn'],
  alarmTopic: ['alarmTopicArn', 'topicArn'],
} as const;

export function readProps(
  scope: Construct,
  props: TokenBrokerProps,
): { settings: Settings; given: Given; network: Network } {
  if (typeof props !== 'object' || props === null || Array.isArray(props)) {
    return { settings: parseSettings(props), given: {}, network: {} };
  }
  const { table, bucket, key, secret, alarmTopic, vpc, vpcSubnets, securityGroups, ...rest } = props;
  const given: Given = { table, bucket, key, secret, alarmTopic };
  const input: Record<string, unknown> = rest;
  for (const [name, [setting, attribute]] of Object.entries(STANDS_FOR)) {
    const object = given[name as keyof Given] as Record<string, unknown> | undefined;
    if (object === undefined) continue;
    if (input[setting] !== undefined) {
      throw invalidSettings([`${name} and ${setting} set the same thing: give only one`]);
    }
    if (!object[attribute]) throw invalidSettings([`${name} must be a CDK construct. For text, use ${setting}`]);
    input[setting] = object[attribute];
  }
  given.secret ??= secretKnownByName(scope, input.secretArn);
  if (given.secret) input.secretArn = given.secret.secretFullArn;
  return { settings: parseSettings(input), given, network: checked({ vpc, vpcSubnets, securityGroups }) };
}

function checked(network: Network): Network {
  const { vpc, vpcSubnets, securityGroups } = network;
  const asConstruct = 'must be given as CDK constructs in your own stack, not as ids in cdk.json';
  if (!vpc) {
    if (vpcSubnets ?? securityGroups) throw invalidSettings(['vpcSubnets and securityGroups need vpc: set it too']);
    return network;
  }
  if (typeof vpc.selectSubnets !== 'function') throw invalidSettings([`vpc ${asConstruct}`]);
  if (securityGroups?.some((group) => !group.securityGroupId)) throw invalidSettings([`securityGroups ${asConstruct}`]);
  if (vpc.selectSubnets(vpcSubnets).hasPublic) {
    throw invalidSettings([
      'vpcSubnets selects public subnets, in which a function cannot reach Bluebeam. Select private subnets with a NAT gateway',
    ]);
  }
  return network;
}

/**
 * Finds the secret that was imported by name and has this `secretArn`. Such an ARN lacks the six-character suffix. The
 * text alone cannot show that, because a name like "my-secret" appears to end in one.
 */
function secretKnownByName(scope: Construct, arn: unknown): ISecret | undefined {
  if (arn === undefined) return undefined;
  const all = scope.node.root.node.findAll() as Partial<ISecret>[];
  return all.find(({ secretArn, secretFullArn }) => secretArn === arn && !secretFullArn) as ISecret | undefined;
}
