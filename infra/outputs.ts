import { CfnOutput } from 'aws-cdk-lib';
import type { Construct } from 'constructs';

/** By name. One without a value is left out. */
type Outputs = Record<string, [value: string | undefined, description: string]>;

/** Their keys come out as the construct's id, the output's name and a hash. The command line relies on that. */
export function addOutputs(broker: Construct, outputs: Outputs): void {
  for (const [id, [value, description]] of Object.entries(outputs)) {
    if (value !== undefined) new CfnOutput(broker, id, { value, description });
  }
}
