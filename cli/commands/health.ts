import { Argument, type Command } from 'commander';
import type { BrokerStatus } from '../../shared/api/status';
import { isTrouble, type Finding } from '../../shared/health/finding';
import { REGIONS, type Region } from '../../shared/regions';
import { findingsOn, findingsText, readStatus } from '../doctor/health';
import { locate } from '../locate';
import { examples, print, table } from '../output';
import { askYesOrNo } from '../questions';

export function addHealthCommands(program: Command): void {
  const region = (): Argument => new Argument('<region>', 'a Bluebeam region').choices(REGIONS);

  program
    .command('status')
    .description("show the counts of connections, each region's state, and what is wrong")
    .addHelpText('after', examples('bluebeam-broker status'))
    .action(async (_: object, command: Command) => {
      const { client } = await locate(command);
      const status = await readStatus(client);
      const findings = await findingsOn(client, status);
      print(command, { ...status, findings }, statusText(status, findings));
    });

  program
    .command('pause')
    .addArgument(region())
    .description('stop refreshing tokens in a region; access tokens that are still valid are still served')
    .addHelpText('after', examples('bluebeam-broker pause us'))
    .action(async (name: Region, _: object, command: Command) => {
      await (await locate(command)).client.pause(name);
      const text = `Refreshing in "${name}" is paused. Grants expire within seven days unless you run "bluebeam-broker resume ${name}".`;
      print(command, { region: name, refreshing: 'paused' }, text);
    });

  program
    .command('resume')
    .addArgument(region())
    .description("end a region's pause, and close its breaker")
    .addHelpText('after', examples('bluebeam-broker resume us'))
    .action(async (name: Region, _: object, command: Command) => {
      const { client } = await locate(command);
      // Resuming must work even when the status does not.
      const status = await client.status().catch(() => undefined);
      const { is_breaker_open, refreshing } = status?.regions[name] ?? {};
      if (is_breaker_open ?? refreshing === 'guarded') await warnOfOpenBreaker(name);
      await client.resume(name);
      print(command, { region: name, refreshing: 'normal' }, `Refreshing in "${name}" has resumed.`);
    });
}

/** In a terminal, this also asks for confirmation. A script only gets the warning. */
async function warnOfOpenBreaker(name: Region): Promise<void> {
  console.error(
    `Warning: the breaker of "${name}" is open, and resuming closes it. If Bluebeam is still losing responses, at least three more grants will be lost. The breaker closes by itself once Bluebeam works.`,
  );
  if (!process.stdin.isTTY || !process.stderr.isTTY) return;
  if (!(await askYesOrNo('Resume anyway?'))) throw new Error('Nothing was changed.');
}

function statusText(status: BrokerStatus, findings: Finding[]): string {
  const { callback_url, last_sweep_at, parked, regions, connections, grace_seconds } = status;
  const facts = [
    ['callback URL', callback_url],
    [
      'connections',
      connections
        ? `${connections.active} active, ${connections.reauthorization_required} must reconnect`
        : 'not counted',
    ],
    ['graceSeconds', String(grace_seconds ?? 'unknown')],
    ['last sweep', last_sweep_at ?? 'none yet'],
    ['parked', String(parked ?? 'unknown: the bucket cannot be listed')],
  ];
  const rows = Object.entries(regions).map(([name, each]) => [
    name,
    each.credentials,
    each.refreshing,
    each.since ?? '-',
  ]);
  const verdict = findingsText(findings.filter(isTrouble)) || 'The status shows nothing wrong.';
  return [table(facts), table([['REGION', 'CREDENTIALS', 'REFRESHING', 'SINCE'], ...rows]), verdict].join('\n\n');
}
