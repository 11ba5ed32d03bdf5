import { Option, type Command } from 'commander';
import { randomApiKey, sha256 } from '../../shared/digest';
import { apiKeys, KEY_NAME_RULE, type ApiKey } from '../../shared/settings/api-keys';
import { examples, print, UsageError } from '../output';

type Reach = Pick<ApiKey, 'connection' | 'prefix'>;

/** The settings refuse this value, so a key cannot be deployed until someone has chosen its reach. */
const PLACEHOLDER = '<connection id>';

export function addNewKey(program: Command): void {
  program
    .command('new-key <name>')
    .description('make an API key for a caller that cannot sign AWS requests, and print the setting that admits it')
    .option('--connection <id>', 'the one connection that the key may vend for')
    .addOption(new Option('--prefix <text>', 'let it vend for every id that starts with this').conflicts('connection'))
    .addHelpText(
      'after',
      examples('bluebeam-broker new-key reports --connection acme.1', 'bluebeam-broker new-key sync --prefix acme.'),
    )
    .action(newKey);
}

function newKey(name: string, reach: Reach, command: Command): void {
  const key = randomApiKey();
  const hasReach = (reach.connection ?? reach.prefix) !== undefined;
  const entry = { sha256: sha256(key), ...(hasReach ? reach : { connection: PLACEHOLDER }) };
  check(name, hasReach ? entry : { ...entry, connection: 'any' });
  print(
    command,
    { key, settings: { apiKeys: { [name]: entry } } },
    `This is the key. It is stored nowhere, so put it into the caller's secrets now:

  ${key}

Add this under "broker" in cdk.json, beside any other keys. It holds no secret.

  "apiKeys": ${JSON.stringify({ [name]: entry })}

${hasReach ? 'Then' : `Replace ${PLACEHOLDER}, and then`} deploy, or restart the local stack. Until then the key does not work.`,
  );
}

function check(name: string, entry: ApiKey): void {
  const [issue] = apiKeys.safeParse({ [name]: entry }).error?.issues ?? [];
  if (!issue) return;
  const [, flag] = issue.path;
  throw new UsageError(flag ? `--${String(flag)} ${issue.message}.` : `The name ${KEY_NAME_RULE}.`);
}
