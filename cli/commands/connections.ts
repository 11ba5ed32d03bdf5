// The commands that act on connections: link, token, list, show, check and delete.
import { Option, type Command } from 'commander';
import { BrokerError, type LinkRequest, type SearchRequest, type TokenOptions } from '../../client';
import { STATUSES } from '../../shared/model/connection';
import { findAll } from '../find-all';
import { locate } from '../locate';
import { collect, collectPair, keyOption, regionOption, wholeNumberUpTo } from '../options';
import { examples, print, table } from '../output';

interface LinkFlags {
  region?: LinkRequest['region'];
  scope?: string[];
  returnUrl?: string;
  expectedEmail?: string;
  allowUserChange?: boolean;
  requireConfirmation?: boolean;
  expiresIn?: number;
  metadata?: Record<string, string>;
}

export function addConnectionCommands(program: Command): void {
  program
    .command('link <id>')
    .description('create a link that takes a user to Bluebeam to consent')
    .addOption(regionOption("the user's Bluebeam region (default: the connection's, or else the broker's)"))
    .option('--scope <name>', "a scope to ask for; may be repeated (default: all of the broker's)", collect)
    .option('--return-url <url>', 'where the browser goes afterwards')
    .option('--expected-email <address>', 'accept only this Bluebeam user')
    .option('--allow-user-change', 'let another Bluebeam user take the connection over')
    .option('--require-confirmation', 'do not use the grant until the app at --return-url confirms it')
    .option('--expires-in <seconds>', 'how long the link works (default: 1800)', wholeNumberUpTo(604_800))
    .option('--metadata <name=value>', 'metadata to store with the connection; may be repeated', collectPair)
    .addHelpText('after', examples('bluebeam-broker link acme.42 --expected-email user@example.com --expires-in 86400'))
    .action(link);

  program
    .command('token <id>')
    .description("print a connection's access token")
    .option('--min-validity <seconds>', 'how long the token must last', wholeNumberUpTo(3300))
    .option('--scope <name>', 'a scope that the grant must include; may be repeated', collect)
    .addOption(keyOption())
    .addHelpText(
      'after',
      '\nBluebeam needs the client_id header too, which --json gives. The "api" command sends both.',
    )
    .addHelpText(
      'after',
      examples(
        'vended=$(bluebeam-broker token acme.42 --json)',
        'field() { echo "$vended" | jq -r ".$1"; }',
        'curl -H "Authorization: Bearer $(field access_token)" -H "client_id: $(field client_id)" \\',
        '  "$(field api_base_url)/publicapi/v1/users/me"',
      ),
    )
    .action(token);

  program
    .command('list')
    .description('list the connections')
    .addOption(new Option('--status <status>', 'only those with this status').choices(STATUSES))
    .option('--prefix <text>', 'only ids that start with this')
    .option('--email <address>', 'only those of the Bluebeam user with this email address (case-insensitive)')
    .option('--email-contains <text>', "only those whose user's email address contains this (case-insensitive)")
    .option('--metadata <name=value>', 'only those with this metadata; may be repeated', collectPair)
    .addOption(
      new Option('--only <kind>', 'only those that are failing or overdue, or that need a previous KMS key').choices([
        'troubled',
        'previous_key',
      ]),
    )
    .addHelpText(
      'after',
      examples(
        'bluebeam-broker list --status reauthorization_required',
        'bluebeam-broker list --email user@example.com',
      ),
    )
    .action(list);

  program
    .command('show <id>')
    .description('describe a connection')
    .addHelpText('after', examples('bluebeam-broker show acme.42'))
    .action(show);

  program
    .command('check <id>')
    .description('refresh a connection now, to learn whether its grant works; exits with 1 unless it does')
    .addHelpText('after', examples('bluebeam-broker check acme.42'))
    .action(check);

  program
    .command('delete <id>')
    .description('delete a connection and invalidate its links; its user would have to consent again')
    .addHelpText('after', examples('bluebeam-broker delete acme.42'))
    .action(remove);
}

async function link(id: string, flags: LinkFlags, command: Command): Promise<void> {
  const { client } = await locate(command);
  const made = await client.createLink(id, {
    region: flags.region,
    scopes: flags.scope,
    return_url: flags.returnUrl,
    expected_email: flags.expectedEmail,
    allow_user_change: flags.allowUserChange,
    require_confirmation: flags.requireConfirmation,
    expires_in: flags.expiresIn,
    metadata: flags.metadata,
  });
  print(command, made, made.url);
  if (command.optsWithGlobals().json) return;
  const hint = flags.expiresIn
    ? ''
    : ', which is 30 minutes from now. For a link that you send by email, add --expires-in 86400';
  console.error(`The link expires at ${made.expires_at}${hint}.`);
}

async function token(
  id: string,
  flags: { minValidity?: number; scope?: TokenOptions['scopes']; key?: string },
  command: Command,
): Promise<void> {
  const { client } = await locate(command, flags);
  const vended = await client.vend(id, { min_validity_seconds: flags.minValidity, scopes: flags.scope });
  print(command, vended, vended.access_token);
}

async function list(
  { emailContains, ...flags }: SearchRequest & { emailContains?: string },
  command: Command,
): Promise<void> {
  const { client } = await locate(command);
  const all = await findAll(client, { ...flags, email_contains: emailContains });
  const rows = all.map(({ id, status, region, user, refreshed_at, last_error }) => [
    id,
    status,
    region,
    user.email ?? '-',
    refreshed_at,
    last_error?.code ?? '-',
  ]);
  const heading = ['ID', 'STATUS', 'REGION', 'USER', 'REFRESHED', 'LAST ERROR'];
  print(command, all, rows.length > 0 ? table([heading, ...rows]) : 'No connections.');
}

async function show(id: string, _: object, command: Command): Promise<void> {
  const { client } = await locate(command);
  const connection = await client.getConnection(id);
  const { user, metadata, last_error, history = [], ...plain } = connection;
  const rows = [
    ...Object.entries({ ...plain, ...user, last_error: last_error && `${failureOf(last_error)} at ${last_error.at}` }),
    ...Object.entries(metadata).map(([name, value]) => [`metadata.${name}`, value]),
    ...history.map(({ at, event, code }) => ['history', `${at}  ${event}${code ? ` (${code})` : ''}`]),
  ];
  print(command, connection, table(rows.map((row) => row.map((cell) => cell ?? '-'))));
}

async function check(id: string, _: object, command: Command): Promise<void> {
  const connection = await (await locate(command)).client.check(id);
  const { status, blocked_by, last_error, refreshed_at, checked } = connection;
  const problem =
    (blocked_by &&
      `could not be checked (blocked by: ${blocked_by}). Its status is ${status}. Run "bluebeam-broker doctor"`) ??
    (checked === 'no' ? 'could not be checked, because a refresh is under way. Try again' : undefined) ??
    (status !== 'active' ? 'does not work. Its user must reconnect with a new link' : undefined) ??
    (last_error && `could not be refreshed (${failureOf(last_error)}). The broker keeps trying`);
  print(command, connection, `${id} ${problem ?? `works. Bluebeam refreshed its token at ${refreshed_at}`}.`);
  if (problem) process.exitCode = 1;
}

function failureOf({ code, cause }: { code: string; cause?: string | null | undefined }): string {
  return cause ? `${code}: ${cause}` : code;
}

async function remove(id: string, _: object, command: Command): Promise<void> {
  const { client } = await locate(command);
  // This read only finds out whether the connection exists. If it fails for another reason, such as a damaged item, the
  // delete still goes ahead.
  const isMissing = (error: unknown): boolean => error instanceof BrokerError && error.code === 'connection_not_found';
  const deleted = await client.getConnection(id).then(Boolean, (error: unknown) => !isMissing(error));
  // The delete is sent even if there is no connection, because it also invalidates the links for this id.
  await client.deleteConnection(id);
  const none = `There was no connection ${id}, so nobody's access has ended. Check the id with "bluebeam-broker list".`;
  print(command, { id, deleted }, deleted ? `${id} is gone.` : none);
}
