import { Stack, Validations } from 'aws-cdk-lib';
import type { Construct } from 'constructs';

type Part = string | { Ref: string } | { 'Fn::GetAtt': string[] } | { 'Fn::Join': [string, Part[]] };

/** Tells cdk-nag why a policy's `resource` has a wildcard. */
export function acknowledgeWildcard(owner: Construct, resource: string, reason: string): void {
  const name = asNagSeesIt(Stack.of(owner).resolve(resource) as Part);
  Validations.of(owner).acknowledge({ id: `AwsSolutions-IAM5[Resource::${name}]`, reason });
}

/** cdk-nag names a finding after the resolved ARN, with each reference in angle brackets. */
function asNagSeesIt(part: Part): string {
  if (typeof part === 'string') return part;
  if ('Ref' in part) return `<${part.Ref}>`;
  if ('Fn::GetAtt' in part) return `<${part['Fn::GetAtt'].join('.')}>`;
  return 'Fn::Join' in part ? part['Fn::Join'][1].map(asNagSeesIt).join(part['Fn::Join'][0]) : '';
}
