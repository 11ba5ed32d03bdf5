// Catches at synth the settings that AWS would refuse halfway through a deploy, and says how to fix them.
import { Aws, CfnRule, Fn, Stack, Token } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { invalidSettings, type Settings } from '../shared/settings/settings';
import type { Given } from './props';

/** The AWS regions in which API Gateway's default quotas are lower. */
const SMALL_REGIONS = [
  ...['af-south-1', 'eu-south-1', 'eu-south-2', 'eu-central-2', 'me-central-1', 'il-central-1', 'ca-west-1'],
  ...['ap-south-2', 'ap-southeast-3', 'ap-southeast-4', 'ap-southeast-5', 'ap-southeast-7', 'mx-central-1'],
];
const SMALL_QUOTA = { rate: 2500, burst: 1250 };
const USUAL_QUOTA = { rate: 10_000, burst: 5000 };

/** The context key with which an app names the target region of a stack that has no explicit region. */
export const REGION_CONTEXT = 'bluebeam-token-broker:region';

const ENVIRONMENT_BYTES = 4096;
/** The size assumed for a value that is known only at deploy time, such as a generated name, ARN or queue URL. */
const LATE_VALUE_BYTES = 110;

/** If the stack's region is not known at synth, the burst limit is one that every region allows. */
export function burstLimit(scope: Construct, requestsPerSecond: number): number {
  const { region } = Stack.of(scope);
  const isSmall = Token.isUnresolved(region) || SMALL_REGIONS.includes(region);
  return Math.min(2 * requestsPerSecond, (isSmall ? SMALL_QUOTA : USUAL_QUOTA).burst);
}

/** Checks the settings against the AWS region that the stack deploys to. `region` is undefined if that is not known. */
export function checkForRegion(scope: Construct, settings: Settings, given: Given, region: string | undefined): void {
  const faults: string[] = [];
  const quota = settings.apiRateQuota ?? (SMALL_REGIONS.includes(region ?? '') ? SMALL_QUOTA : USUAL_QUOTA).rate;
  if (settings.requestsPerSecond > quota) {
    faults.push(
      `requestsPerSecond is over API Gateway's quota of ${quota}. Lower it, or have AWS raise the quota and set apiRateQuota`,
    );
  }

  const placed = regionsOf(settings, given);
  const home = region ?? placed[0]?.region;
  for (const { name, region: theirs } of placed.filter((each) => each.region !== home)) {
    const other = region ? `the stack goes to ${region}` : `${placed[0]?.name} is in ${home}`;
    faults.push(`${name} is in ${theirs}, but ${other}. Name one in the stack's own region, or deploy there`);
  }
  if (faults.length > 0) throw invalidSettings(faults);

  // The stack may be deployed to any region, so add a rule. CloudFormation checks rules before it creates anything.
  if (home && Token.isUnresolved(Stack.of(scope).region) && placed.length > 0) {
    new CfnRule(scope, 'SameRegion').addAssertion(
      Fn.conditionEquals(Aws.REGION, home),
      `The broker's ${placed.map(({ name }) => name).join(', ')} can be used only from ${home}. Deploy the stack there.`,
    );
  }
}

export function checkEnvironmentSize(environment: Record<string, string>): void {
  const estimate = JSON.stringify(environment).replace(/\$\{Token\[.*?\]\}/g, 'x'.repeat(LATE_VALUE_BYTES));
  const bytes = Buffer.byteLength(estimate);
  if (bytes <= ENVIRONMENT_BYTES) return;
  throw invalidSettings([
    `they come to about ${bytes} bytes, and a function's environment holds ${ENVIRONMENT_BYTES}. ` +
      'List fewer returnUrls: one entry allows every path under it. In endpoints, name only the URLs that differ. ' +
      'In apiKeys, one key with a prefix can take the place of several',
  ]);
}

function regionsOf(settings: Settings, given: Given): { name: string; region: string }[] {
  const arns: [string, string | undefined][] = [
    ['keyArn', settings.keyArn],
    ['secretArn', settings.secretArn ?? given.secret?.secretArn],
    ['alarmTopicArn', settings.alarmTopicArn],
    ['domain.certificateArn', settings.domain?.certificateArn],
    ['table', given.table?.tableArn],
    ...settings.previousKeyArns.map((arn, index): [string, string] => [`previousKeyArns.${index}`, arn]),
  ];
  return arns.flatMap(([name, arn]) => {
    const region = arn?.split(':')[3];
    return region && !Token.isUnresolved(region) ? [{ name, region }] : [];
  });
}
