// Takes a deployed broker to its first call to Bluebeam. It keeps no state: each step looks at the broker to see whether
// it is already done, so the command can be interrupted and run again.
import { InvalidArgumentError, type Command } from 'commander';
import type { BrokerClient, BrokerStatus } from '../../client';
import { detailOf } from '../../shared/health/finding';
import { CONNECTION_ID, CONNECTION_ID_RULE } from '../../shared/fields';
import { REGIONS, type Region } from '../../shared/regions';
import { findAppSecret } from '../app-secret';
import { locate } from '../locate';
import { regionOption } from '../options';
import { examples, print } from '../output';
import { askUntilValid } from '../questions';
import { callBluebeam, ensureConnection, findConnection, FIRST_CALL } from '../setup/connect';
import { ensureCredentials, type CredentialFlags } from '../setup/credentials';
import { runDoctor } from './doctor';

const USUAL_ID = 'main';

interface Flags extends CredentialFlags {
  region?: Region;
  id?: string;
  secretId?: string;
}

export function addSetup(program: Command): void {
  program
    .command('setup')
    .description("after a deploy: store a Bluebeam app's credentials, connect an account, and check that it all works")
    .addOption(regionOption("the app's Bluebeam region"))
    .option('--client-id <id>', "the app's client id")
    .option('--id <id>', `the connection id for the account (default: ${USUAL_ID})`, connectionId)
    .option('--replace-credentials', 'replace the stored credentials, even if they work')
    .option('--secret-id <name>', "the Secrets Manager secret's name or ARN, if you give --url in place of --stack")
    .addHelpText(
      'after',
      `
In a terminal, setup asks for what the flags leave out. It skips what is already done.
The client secret comes from $BLUEBEAM_CLIENT_SECRET, a hidden prompt or standard input.`,
    )
    .addHelpText(
      'after',
      examples(
        'bluebeam-broker setup',
        'bluebeam-broker setup --region uk --client-id 0oa1b2c3 --id main < secret.txt',
      ),
    )
    .action(setup);
}

async function setup(flags: Flags, command: Command): Promise<void> {
  const located = await locate(command);
  const { url, client: broker } = located;
  const status = await broker.status();

  const region = flags.region ?? (await chooseRegion(broker, status, flags.id));
  await ensureCredentials({ broker, status, region, findSecret: () => findAppSecret(command, flags.secretId) }, flags);

  const id = flags.id ?? (await chooseId());
  await ensureConnection(broker, id, { region, isFirst: !status.connections?.active });
  const hasCalled = await callBluebeam(broker, id);

  const { findings, text, isHealthy } = await runDoctor(located, region);
  const works = hasCalled && isHealthy;
  print(
    command,
    { url, region, id, works, findings: findings.map((finding) => ({ ...finding, detail: detailOf(finding) })) },
    `\n${text}\n\n${works ? nextSteps(url, id) : 'Setup is not complete. Fix what failed above, and run it again.'}`,
  );
  if (!works) process.exitCode = 1;
}

async function chooseRegion(broker: BrokerClient, status: BrokerStatus, id: string | undefined): Promise<Region> {
  const connection = id === undefined ? undefined : await findConnection(broker, id);
  if (connection) return connection.region;
  // Credentials that Bluebeam refuses do not settle the region, because a wrong region may be the reason.
  const [only, another] = REGIONS.filter((name) => ['accepted', 'unproven'].includes(status.regions[name].credentials));
  if (only && !another) return only;
  if (!process.stdin.isTTY) return status.default_region;
  const answer = await askUntilValid(`Your Bluebeam region (${REGIONS.join(', ')})`, {
    isValid: (typed) => REGIONS.includes(typed.toLowerCase() as Region),
    rule: `must be one of ${REGIONS.join(', ')}`,
    usual: status.default_region,
  });
  return answer.toLowerCase() as Region;
}

async function chooseId(): Promise<string> {
  if (!process.stdin.isTTY) return USUAL_ID;
  return askUntilValid('The connection id, by which your services will ask for this account', {
    isValid: (typed) => CONNECTION_ID.test(typed),
    rule: CONNECTION_ID_RULE,
    usual: USUAL_ID,
  });
}

function nextSteps(url: string, id: string): string {
  // Someone who started the command through npm has no `bluebeam-broker` on their path.
  const program = process.env.npm_lifecycle_event === 'cli' ? 'npm run --silent cli --' : 'bluebeam-broker';
  return `Setup is complete. To call Bluebeam from this terminal:

  ${program} api ${id} ${FIRST_CALL} --url ${url}

A service on AWS needs the policy in the stack's VendPolicyArn output, and this in its environment:

  BLUEBEAM_BROKER_URL=${url}

Any other program needs an API key. If you have none, make one, and deploy the setting that this prints:

  ${program} new-key reports --connection ${id}

The program then gets a token with one request. docs/one-account.md shows the call to Bluebeam that follows.

  curl -X POST -H "Authorization: Bearer $BLUEBEAM_BROKER_KEY" ${url}/v1/keyed-tokens/${encodeURIComponent(id)}`;
}

function connectionId(text: string): string {
  if (CONNECTION_ID.test(text)) return text;
  throw new InvalidArgumentError(`It ${CONNECTION_ID_RULE}.`);
}
