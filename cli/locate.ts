// Finds the broker to call: from --url, --stack or BLUEBEAM_BROKER_URL, or else the stack that this checkout deploys.
import { existsSync, readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { BrokerClient } from '../client';
import type { KeyOptions } from '../client/api-key';
import { distPath } from '../shared/paths';
import { UsageError } from './output';
import { awsConfig } from './proxy';

const WHICH_BROKER = 'Say which broker: give --url or --stack, or set BLUEBEAM_BROKER_URL.';

export interface Located {
  url: string;
  client: BrokerClient;
  /** Undefined if the broker was given by its URL. */
  stack?: BrokerStack | undefined;
}

export interface BrokerStack {
  name: string;
  awsRegion: string;
  /** Returns the broker's output of this name, such as `SecretArn`. */
  output: (name: string) => string;
}

/** A command that takes `--key` passes its flags. Any other command signs every call, whatever the environment holds. */
export async function locate(command: Command, { key }: KeyOptions = { key: null }): Promise<Located> {
  const { url: flag, stack: name } = command.optsWithGlobals<{ url?: string; stack?: string }>();
  if (flag && name) throw new UsageError('Give --url or --stack, not both.');
  const stack = name || givenUrl(command) === undefined ? await findStack(command) : undefined;
  const url = stack?.output('ApiUrl') ?? givenUrl(command) ?? '';
  if (!/^https?:\/\//.test(url)) {
    throw new UsageError("The broker's URL must begin with https://, or http:// on loopback.");
  }
  // For an http URL, the client signs with the local stack's key. Given credentials, it would ignore the key's variable.
  const hasKey = key !== null && Boolean(key ?? process.env.BLUEBEAM_BROKER_KEY?.trim());
  const credentials = url.startsWith('https:') && !hasKey ? awsConfig().credentials : undefined;
  return { url: bare(url), stack, client: new BrokerClient({ url, key, awsRegion: stack?.awsRegion, credentials }) };
}

let commandStack: Promise<BrokerStack> | undefined;

/** Reads the stack in `--stack`, or else the one that this checkout deploys. It is read only once. */
export function findStack(command: Command): Promise<BrokerStack> {
  return (commandStack ??= chooseStack(command));
}

async function chooseStack(command: Command): Promise<BrokerStack> {
  const { stack: given, json } = command.optsWithGlobals<{ stack?: string; json?: boolean }>();
  // An empty name comes from an unset shell variable, and must not mean the default stack.
  if (given === '') throw new UsageError('--stack needs the name of a stack.');
  if (given) return readStack(given);

  const url = givenUrl(command);
  const advice =
    url === undefined ? WHICH_BROKER : "Say which stack is this broker's: give --stack in place of its URL.";
  const name = checkoutStackName();
  if (!name) throw new UsageError(advice);
  const stack = await readStack(name).catch((error: Error) => {
    throw new UsageError(`${advice} ${error.message}`);
  });
  if (url !== undefined && bare(url) !== bare(stack.output('ApiUrl'))) throw new UsageError(advice);
  if (process.stderr.isTTY && !json) console.error(`Using the stack ${name} in ${stack.awsRegion}.`);
  return stack;
}

function givenUrl(command: Command): string | undefined {
  return command.optsWithGlobals<{ url?: string }>().url ?? process.env.BLUEBEAM_BROKER_URL;
}

/** The installed package has no cdk.json, because its user deploys a stack of their own. */
function checkoutStackName(): string | undefined {
  const path = distPath('..', 'cdk.json');
  if (!existsSync(path)) return undefined;
  const { context } = JSON.parse(readFileSync(path, 'utf8')) as { context?: { stackName?: string } };
  return context?.stackName ?? 'BluebeamTokenBroker';
}

async function readStack(name: string): Promise<BrokerStack> {
  const { CloudFormationClient, DescribeStacksCommand } = await import('@aws-sdk/client-cloudformation');
  const client = new CloudFormationClient(awsConfig());
  const { Stacks } = await client.send(new DescribeStacksCommand({ StackName: name })).catch((error: Error) => {
    throw new Error(
      `The stack ${name} could not be read: ${error.message}. Check its name, AWS_REGION and your credentials.`,
    );
  });
  const output = (wanted: string): string => {
    const [found, another] =
      Stacks?.[0]?.Outputs?.filter(({ OutputKey = '' }) => new RegExp(`${wanted}[0-9A-F]{8}$`).test(OutputKey)) ?? [];
    if (!found?.OutputValue) throw new Error(`The stack ${name} holds no broker.`);
    if (!another) return found.OutputValue;
    const instead = { ApiUrl: ' Name yours with --url.', SecretArn: ' Name yours with --secret-id.' }[wanted] ?? '';
    throw new Error(`The stack ${name} holds more than one broker.${instead}`);
  };
  return { name, output, awsRegion: await client.config.region() };
}

function bare(url: string): string {
  return url.replace(/\/+$/, '');
}
