import type { Command } from 'commander';
import type { Region } from '../../shared/regions';
import { findAppSecret } from '../app-secret';
import { regionOption } from '../options';
import { examples, print } from '../output';
import { askForSecret } from '../questions';

interface Flags {
  region: Region;
  clientId: string;
  secretId?: string;
  force?: boolean;
}

export function addSetCredentials(program: Command): void {
  program
    .command('set-credentials')
    .description("store a Bluebeam app's credentials; the secret comes from a hidden prompt or standard input")
    .requiredOption('--client-id <id>', "the app's client id")
    .addOption(regionOption("the app's Bluebeam region").default('us'))
    .option('--secret-id <name>', "the Secrets Manager secret's name or ARN, in place of --stack")
    .option('--force', "replace another app's credentials, or a value that is not a JSON object")
    .addHelpText(
      'after',
      examples(
        'bluebeam-broker set-credentials --client-id 0oa1b2c3',
        'bluebeam-broker set-credentials --client-id 0oa4d5e6 --region uk < secret.txt',
      ),
    )
    .action(setCredentials);
}

async function setCredentials({ region, clientId, secretId, force }: Flags, command: Command): Promise<void> {
  const secret = await findAppSecret(command, secretId);
  const client = { id: clientId, secret: await askForSecret() };
  const { client: before, isForeign } = await secret.read(region);
  if (isForeign && !force) {
    throw new Error('The secret holds something other than a JSON object. Add --force to replace it.');
  }
  if (before && before.id !== clientId && !force) {
    throw new Error(
      `The secret holds another app for "${region}", whose grants would stop working. Add --force to replace it.`,
    );
  }
  const changed = await secret.write(region, client);
  print(command, { region, changed }, `The credentials for "${region}" ${changed ? 'are' : 'were already'} stored.`);
}
