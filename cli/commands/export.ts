import type { Command } from 'commander';
import { CONNECTION_ID, CONNECTION_ID_RULE } from '../../shared/fields';
import { collect, type Collected } from '../export/collect';
import { openDestination } from '../export/destination';
import { decode } from '../import/decode';
import { readBytes } from '../import/input';
import { findStack } from '../locate';
import { collect as collectValues } from '../options';
import { examples, print, printable, UsageError } from '../output';

const SHOWN_IDS = 20;

interface Flags {
  table?: string;
  prefix?: string;
  id?: string[];
  idFile?: string;
  brokerTable?: string;
  bucket?: string;
}

export function addExport(program: Command): void {
  program
    .command('export')
    .argument('[file]', 'a new file, or "-" for a pipe', '-')
    .description(
      "write the refresh tokens, unencrypted, as JSON Lines that import reads; needs an administrator's AWS credentials",
    )
    .option('--table <name>', 'read this restored copy, and leave out the ids that the broker has')
    .option('--prefix <text>', 'only the ids that start with this')
    .option('--id <id>', 'only this id; may be repeated', collectValues)
    .option('--id-file <file>', 'only the ids in this file, one on each line')
    .option('--broker-table <name>', "the broker's own table; with --bucket, in place of --stack")
    .option('--bucket <name>', "the broker's bucket")
    .addHelpText('after', '\nWithout --table, pause the regions first.')
    .addHelpText(
      'after',
      examples(
        'bluebeam-broker export tokens.jsonl',
        'bluebeam-broker export --table Restored --prefix acme. | bluebeam-broker import - --only-bluebeam',
      ),
    )
    .action(run);
}

async function run(file: string, flags: Flags, command: Command): Promise<void> {
  // An empty value comes from an unset shell variable, and must not select everything.
  if (Object.values(flags).includes('')) throw new UsageError('An option has an empty value.');
  const ids = await idsOf(flags);
  const destination = await openDestination(file);
  try {
    const names = await storageNames(flags, command);
    if (names.copy === names.own) throw new UsageError("That is the broker's own table. Leave out --table.");
    const { awsSources } = await import('../export/aws');
    const collected = await collect(await awsSources(names), { prefix: flags.prefix, ids });
    warnAbout(collected);
    const { rows, ...rest } = collected;
    if (rows.length === 0) throw new Error('There is no connection to export.');
    await destination.write(rows.map((row) => `${JSON.stringify(row)}\n`).join(''));

    const text = `Exported ${rows.length} of ${rows.length + rest.failed.length} connections. The tokens are not encrypted, and each works once: let only one system use them.`;
    if (file === '-') console.error(text);
    else print(command, { exported: rows.length, ...rest }, text);
    if (rest.failed.length > 0) process.exitCode = 1;
  } finally {
    await destination.close();
  }
}

async function idsOf({ id, idFile }: Flags): Promise<Set<string> | undefined> {
  if (!id && !idFile) return undefined;
  const lines = idFile ? decode(await readBytes(idFile)).split('\n') : [];
  const ids = [...(id ?? []), ...lines.map((line) => line.trim()).filter(Boolean)];
  if (!ids.every((each) => CONNECTION_ID.test(each))) throw new UsageError(`Each id ${CONNECTION_ID_RULE}.`);
  return new Set(ids);
}

async function storageNames(
  { table: copy, brokerTable, bucket }: Flags,
  command: Command,
): Promise<{ own: string; copy: string | undefined; bucket: string }> {
  // A table's tokens are recognised by its name, so an ARN would make a table in use look like a restored copy.
  if ([copy, brokerTable].some((name) => name?.startsWith('arn:'))) {
    throw new UsageError("Give a table's name, not its ARN.");
  }
  if (brokerTable && bucket) return { own: brokerTable, copy, bucket };
  if (brokerTable || bucket) throw new UsageError('Give --broker-table and --bucket together.');
  const { output } = await findStack(command);
  return { own: output('TableName'), copy, bucket: output('BucketName') };
}

function warnAbout({ existing, doubtful, outdated, failed }: Collected): void {
  const warn = (text: string): void => console.error(`warning: ${printable(text)}`);
  const some = (ids: string[]): string =>
    ids.slice(0, SHOWN_IDS).join(', ') + (ids.length > SHOWN_IDS ? ` and ${ids.length - SHOWN_IDS} more` : '');
  if (existing.length > 0) warn(`Left out, because the broker has them: ${some(existing)}.`);
  if (doubtful.length > 0) warn(`These tokens were refused or lost a response, and may not work: ${some(doubtful)}.`);
  if (outdated.length > 0) {
    warn(
      `These were probably refreshed between this copy and their delete, so importing them may revoke their grants. Export them from a later copy: ${some(outdated)}.`,
    );
  }
  for (const { id, reason } of failed) warn(`${id} is not exported: ${reason.replace(/\.$/, '')}.`);
}
