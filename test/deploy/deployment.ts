// One stack, as its operator sees it: through the CDK command line and the broker's own.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import {
  CloudFormationClient,
  paginateDescribeStackEvents,
  DescribeStackResourcesCommand,
  DescribeStacksCommand,
} from '@aws-sdk/client-cloudformation';
import { scratchFolder } from '../support/cleanup';
import { ROOT } from '../upgrade/released';
import { Bluebeam } from './bluebeam';
import { run, start, succeed } from './processes';

export class Deployment {
  bluebeam = new Bluebeam();
  /** The outputs of the latest deploy, under the names that the manual uses. */
  outputs;
  #folder = scratchFolder();

  constructor(name) {
    this.name = name;
  }

  /** Runs the CDK command line in the checkout `from`. The settings take the place of those in cdk.json. */
  cdk(args, { from = ROOT, settings = {} } = {}) {
    const broker = JSON.stringify({ providerUrl: this.bluebeam.url, ...settings });
    const context = ['--context', `stackName=${this.name}`, '--context', `broker=${broker}`];
    return succeed(
      join(ROOT, 'node_modules', '.bin', 'cdk'),
      [...args, ...context, '--no-notices', '--output', join(this.#folder, 'cdk.out')],
      // With CI set, the CDK command line would write its errors to standard output.
      { cwd: from, env: { ...process.env, CDK_HOME: this.#folder, CI: 'false' } },
    );
  }

  /** Deploys, and fails unless the stack ends in `status`. */
  async deploy(status, options) {
    await this.cdk(['deploy', '--require-approval', 'never', '--progress', 'errors-only'], options).catch(
      async (error) => {
        // A deploy that failed at synth has no stack to ask.
        const reasons = await failedResources(this.name).catch(() => []);
        throw new Error([error.message, ...reasons].join('\n'));
      },
    );
    const { StackStatus, Outputs } = await describeStack(this.name);
    assert.equal(StackStatus, status);
    this.outputs = Object.fromEntries(
      Outputs.map(({ OutputKey, OutputValue }) => [OutputKey.replace(/^Broker|[0-9A-F]{8}$/g, ''), OutputValue]),
    );
  }

  /** Returns the physical id of the resource of this type whose logical id contains `part`. */
  async resource(type, part) {
    const command = new DescribeStackResourcesCommand({ StackName: this.name });
    const { StackResources } = await new CloudFormationClient().send(command);
    const found = StackResources.filter((each) => each.ResourceType === type && each.LogicalResourceId.includes(part));
    assert.equal(found.length, 1, `The stack has ${found.length} of ${type} with ${part} in their ids.`);
    return found[0].PhysicalResourceId;
  }

  /** Runs the broker's command line as the README does, and returns what it printed. */
  async cli(args, input) {
    return (await succeed('npm', this.#npmArguments(args), { input })).trim();
  }

  /** Starts the broker's command line, for a command that waits for something. */
  startCli(args, input) {
    return start('npm', this.#npmArguments(args), { input });
  }

  /** Returns `doctor`'s exit status, its findings, and those of them that are problems. */
  async doctor() {
    const { status, stdout, stderr } = await run('npm', this.#npmArguments(['doctor', '--json']));
    assert.ok(stdout, `doctor printed no findings: ${stderr}`);
    const findings = JSON.parse(stdout);
    return { status, findings, problems: findings.filter(({ result }) => result === 'problem') };
  }

  #npmArguments(args) {
    const stack = this.name === 'BluebeamTokenBroker' ? [] : ['--stack', this.name];
    return ['run', '--silent', '--no-update-notifier', 'cli', '--', ...args, ...stack];
  }
}

export async function describeStack(StackName) {
  const { Stacks } = await new CloudFormationClient().send(new DescribeStacksCommand({ StackName }));
  return Stacks[0];
}

/** Says why resources failed. The CDK command line does not find that out from MiniStack. */
async function failedResources(StackName) {
  const reasons = [];
  for await (const { StackEvents } of paginateDescribeStackEvents(
    { client: new CloudFormationClient() },
    { StackName },
  )) {
    const failed = StackEvents.filter(({ ResourceStatus }) => ResourceStatus.endsWith('_FAILED'));
    reasons.push(...failed.map((event) => `${event.LogicalResourceId}: ${event.ResourceStatusReason}`));
  }
  return reasons;
}
