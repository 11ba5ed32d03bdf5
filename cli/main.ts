#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { BrokerError } from '../client';
import { distPath } from '../shared/paths';
import { addApi } from './commands/api';
import { addConnectionCommands } from './commands/connections';
import { addConsole } from './commands/console';
import { addDemo } from './commands/demo';
import { addDoctor } from './commands/doctor';
import { addExport } from './commands/export';
import { addHealthCommands } from './commands/health';
import { addImport } from './commands/import';
import { addLocal } from './commands/local';
import { addNewKey } from './commands/new-key';
import { addProbe } from './commands/probe';
import { addSetCredentials } from './commands/set-credentials';
import { addSetup } from './commands/setup';
import { printable, printableJson, UsageError } from './output';
import { installProxy } from './proxy';

const { version } = JSON.parse(readFileSync(distPath('..', 'package.json'), 'utf8')) as { version: string };

// Hide the AWS SDK's warning about Node 20. Users of this command do not choose the SDK's version.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

// Output that cannot be written must not stop a command halfway. A closed pipe, as with `| head`, is not even a failure.
process.stderr.on('error', () => undefined);
process.stdout.on('error', ({ code }: NodeJS.ErrnoException) => {
  if (code === 'EPIPE') return;
  console.error(`error: The output could not be written (${code}).`);
  process.exitCode = 1;
});

const program = new Command('bluebeam-broker')
  .description('Operate a Bluebeam token broker, or run one on this machine.')
  .version(version)
  .option('--url <url>', "the broker's URL (default: $BLUEBEAM_BROKER_URL)")
  .option('--stack <name>', "the broker's CloudFormation stack (default in a checkout: the one that it deploys)")
  .option('--json', 'print JSON instead of text')
  .configureHelp({ showGlobalOptions: true })
  // Remove values from usage errors, because the value of a mistyped option may be a secret.
  .configureOutput({
    outputError: (text, write) =>
      write(text.replace(/(unknown option '[^=']*)=.*'/, "$1'").replace(/ but got .*/, '.')),
  })
  .exitOverride()
  .hook('preAction', installProxy)
  .addHelpText(
    'after',
    `
Examples:
  bluebeam-broker local
  bluebeam-broker setup
  bluebeam-broker --stack Staging doctor
  bluebeam-broker --url http://127.0.0.1:8787 list

Exit codes: 0 done, 1 failed, 2 wrong usage.`,
  );

const COMMANDS = [
  addSetup,
  addConnectionCommands,
  addApi,
  addImport,
  addExport,
  addSetCredentials,
  addNewKey,
  addDoctor,
  addHealthCommands,
  addConsole,
  addProbe,
  addLocal,
  addDemo,
];
for (const add of COMMANDS) add(program);

program.parseAsync().catch((error: Error) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
    return;
  }
  const code = error instanceof BrokerError ? error.code : undefined;
  if (program.opts().json) console.error(printableJson({ error: { code, message: error.message } }));
  else console.error(`error: ${printable(error.message || error.name)}${code ? ` (${code})` : ''}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
});
