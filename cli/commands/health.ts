import { Argument, type Command } from 'commander';
import { BrokerError } from '../../client';
import type { BrokerStatus, RegionStatus } from '../../shared/api/status';
import { isTrouble, type Finding } from '../../shared/health/finding';
import { expiryText, risksOfResuming } from '../../shared/health/regions';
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
      const { client } = await locate(command);
      await client.pause(name);
      // The pause has been made, so a status that fails must not fail the command.
      const paused = (await readStatus(client).catch(() => undefined))?.regions[name];
      const text = `Refreshing in "${name}" is paused. ${expiryText(paused)} End the pause with "bluebeam-broker resume ${name}".`;
      print(command, { region: name, refreshing: 'paused', first_expiry_at: paused?.first_expiry_at }, text);
    });

  program
    .command('resume')
    .addArgument(region())
    .description("end a region's pause, and close its breaker")
    .option('--keep-breaker', 'end only the pause; an open breaker stays open, and closes by itself')
    .addHelpText('after', examples('bluebeam-broker resume us', 'bluebeam-broker resume us --keep-breaker'))
    .action(resume);
}

async function resume(name: Region, { keepBreaker }: { keepBreaker?: boolean }, command: Command): Promise<void> {
  const { client } = await locate(command);
  // Resuming must work even when the status does not.
  const before = (await client.status().catch(() => undefined))?.regions?.[name];
  const isOpen = before?.is_breaker_open ?? before?.refreshing === 'guarded';
  await warnOfRisks(name, before, isOpen && !keepBreaker);
  if (!keepBreaker) {
    await client.resume(name);
    return print(command, { region: name, refreshing: 'normal' }, `Refreshing in "${name}" has resumed.`);
  }
  await client.unpause(name).catch((error: unknown) => {
    const isTooOld = error instanceof BrokerError && error.status === 404;
    throw isTooOld ? new Error('This broker is too old for --keep-breaker. Nothing was changed.') : error;
  });
  const text = `The pause of "${name}" has ended.${isOpen ? ' Its breaker is still open, and closes by itself.' : ''}`;
  print(command, { region: name, refreshing: before && (isOpen ? 'guarded' : 'normal') }, text);
}

/** In a terminal, this also asks for confirmation. A script only gets the warning. */
async function warnOfRisks(name: Region, before: RegionStatus | undefined, closesBreaker: boolean): Promise<void> {
  const risks = [
    !before && 'the status could not be read, so this command cannot tell whether resuming is safe.',
    ...(before ? risksOfResuming(name, before) : []),
    closesBreaker &&
      `the breaker of "${name}" is open, and resuming closes it. If Bluebeam is still losing responses, at least three more grants will be lost. To end only the pause, add --keep-breaker.`,
  ].filter(Boolean);
  if (risks.length === 0) return;
  for (const risk of risks) console.error(`Warning: ${risk}`);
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
