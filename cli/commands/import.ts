import type { Command } from 'commander';
import { BrokerError, type BrokerClient, type Connection, type ImportRequest } from '../../client';
import { sha256 } from '../../shared/digest';
import { decode } from '../import/decode';
import { readRecords } from '../import/formats';
import { readBytes } from '../import/input';
import { checkRows, type GoodRow, type Row } from '../import/rows';
import { Stopping } from '../import/stopping';
import { locate } from '../locate';
import { regionOption } from '../options';
import { examples, print, printable, showProgress, table } from '../output';

const PARALLEL_IMPORTS = 4;
const NOT_SENT = 'This row was not sent, because the rows before it failed in that way.';

const WARNING =
  'Stop the old system from refreshing these tokens first. A refresh token works once: ' +
  'if both systems use it, Bluebeam may revoke the grant.';

interface Flags {
  dryRun?: boolean;
  region?: ImportRequest['region'];
  encoding?: string;
  idColumn?: string;
  tokenColumn?: string;
  onlyBluebeam?: boolean;
}

interface RowResult {
  place: string;
  id?: string;
  /** `stored` means that the broker has the token but has not refreshed it yet, and keeps trying. */
  result: 'valid' | 'imported' | 'stored' | 'refused' | 'invalid' | 'failed';
  detail: string;
}

export function addImport(program: Command): void {
  program
    .command('import <file>')
    .description(
      'import refresh tokens from CSV, JSON, JSON Lines or a database dump ("-" reads standard input); safe to run again',
    )
    .option('--dry-run', 'check the file and send nothing')
    .addOption(regionOption("the Bluebeam region of rows that have no region (default: the broker's)"))
    .option('--id-column <name>', "the column that holds the connection's id; use a.b for a nested field")
    .option('--token-column <name>', 'the column that holds the refresh token; use a.b for a nested field')
    .option('--only-bluebeam', "take every token for Bluebeam's, even if a column seems to name another provider")
    .option('--encoding <name>', 'the encoding of a file that is neither UTF-8 nor UTF-16')
    .addHelpText('after', `\nColumns: id, refresh_token, and optionally region and metadata.<name>.\n${WARNING}`)
    .addHelpText(
      'after',
      examples('bluebeam-broker import tokens.csv --dry-run', 'bluebeam-broker import tokens.jsonl --region uk'),
    )
    .action(run);
}

async function run(file: string, flags: Flags, command: Command): Promise<void> {
  const { dryRun, encoding, idColumn: id, tokenColumn: token } = flags;
  const records = readRecords(decode(await readBytes(file), encoding), { id, token });
  if (records.length === 0) throw new Error('The file has no rows.');
  const { rows, warnings } = checkRows(records, flags);
  for (const warning of [WARNING, ...warnings]) console.error(`warning: ${printable(warning)}`);

  const results = dryRun ? rows.map(preview) : await importAll((await locate(command)).client, rows);
  const cells = results.map(({ place, id = '-', result, detail }) => [place, id, result, detail]);
  print(command, results, table([['ROW', 'ID', 'RESULT', 'DETAIL'], ...cells]));
  const troubled = results.filter(({ result }) => ['refused', 'invalid', 'failed'].includes(result)).length;
  console.error(
    `${results.length - troubled} of ${results.length} rows are ${dryRun ? 'valid. Nothing was sent' : 'in the broker'}.`,
  );
  if (troubled > 0) process.exitCode = 1;
}

function preview(row: Row): RowResult {
  if ('fault' in row) return { place: row.place, result: 'invalid', detail: row.fault };
  const { refresh_token, region = 'default', metadata = {} } = row.request;
  const detail = `region ${region}, token SHA-256 ${sha256(refresh_token).slice(0, 8)}…, metadata ${JSON.stringify(metadata)}`;
  return { place: row.place, id: row.id, result: 'valid', detail };
}

async function importAll(client: BrokerClient, rows: Row[]): Promise<RowResult[]> {
  const results: RowResult[] = [];
  const waiting = rows.entries();
  const stopping = new Stopping();
  let done = 0;
  const attempt = async (row: GoodRow): Promise<RowResult> => {
    const { place, id, request } = row;
    const reason = stopping.reasonToSkip(row);
    if (reason) return { place, id, result: 'failed', detail: `${reason.code}: ${reason.message} ${NOT_SENT}` };
    try {
      const connection = await client.importConnection(id, request);
      stopping.succeeded(row);
      return { place, id, ...verdict(connection) };
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      stopping.failed(row, error);
      return { place, id, result: 'failed', detail: `${error.code}: ${error.message}` };
    }
  };
  const importNext = async (): Promise<void> => {
    for (const [index, row] of waiting) {
      results[index] = 'fault' in row ? preview(row) : await attempt(row);
      done++;
      showProgress(`${done} of ${rows.length} rows`, { isNotable: done % 100 === 0, isLast: done === rows.length });
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_IMPORTS }, importNext));
  return results;
}

function verdict(connection: Connection): Pick<RowResult, 'result' | 'detail'> {
  const { status, last_error, user, authorized_at, refreshed_at } = connection;
  if (status !== 'active') {
    return { result: 'refused', detail: 'Bluebeam refused the token. Check the region, or send its user a link.' };
  }
  if (!last_error && refreshed_at > authorized_at) return { result: 'imported', detail: user.email ?? '' };
  return { result: 'stored', detail: `${last_error?.code ?? 'not refreshed yet'}; the broker keeps trying` };
}
