import type { Command } from 'commander';
import { callbackRoute } from '../../shared/api/links';
import { detailOf, note, type Finding } from '../../shared/health/finding';
import type { Region } from '../../shared/regions';
import { checkAccess, checkReach } from '../doctor/access';
import { checkAccount, raiseTestAlarm } from '../doctor/account';
import { checkPreviousKeys, findingsOn, findingsText, readStatus } from '../doctor/health';
import { runSelfTests } from '../doctor/self-tests';
import { locate, type Located } from '../locate';
import { regionOption } from '../options';
import { examples, print } from '../output';

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check a broker, and say how to fix what is wrong')
    .addOption(regionOption("a Bluebeam region that must have credentials (default: the broker's)"))
    .option('--test-alarm', 'also have CloudWatch deliver an alarm to its subscribers')
    .addHelpText('after', examples('bluebeam-broker doctor', 'bluebeam-broker doctor --test-alarm'))
    .action(async ({ region, testAlarm }: { region?: Region; testAlarm?: boolean }, command: Command) => {
      const { findings, text, isHealthy } = await runDoctor(await locate(command), region, testAlarm);
      print(
        command,
        findings.map((finding) => ({ ...finding, detail: detailOf(finding) })),
        text,
      );
      if (!isHealthy) process.exitCode = 1;
    });
}

export async function runDoctor(
  located: Located,
  region?: Region,
  withAlarm = false,
): Promise<{ findings: Finding[]; text: string; isHealthy: boolean }> {
  const findings = [...(await examine(located, region)), ...(withAlarm ? [await raiseTestAlarm(located.stack)] : [])];
  return { findings, text: findingsText(findings), isHealthy: findings.every(({ result }) => result !== 'problem') };
}

async function examine({ url, client, stack }: Located, region: Region | undefined): Promise<Finding[]> {
  const reach = await checkReach(url);
  if (reach.result !== 'ok') return [reach];
  const { findings: access, status: first } = await checkAccess(client);
  const callback = note('callback', `Register ${first?.callback_url ?? url + callbackRoute.path} with Bluebeam.`);
  if (!first) return [reach, ...access, callback];
  const untested = first.faults.table.length > 0 ? [] : await runSelfTests(client, first);
  const status = await readStatus(client);
  // A function that has just failed to report must not pass on the strength of its earlier result.
  const judged = (await findingsOn(client, status, region)).flatMap((finding) => {
    const instead = untested.find(({ check }) => check === finding.check);
    if (instead) return finding.result === 'problem' && instead.result !== 'problem' ? finding : instead;
    return finding.check === 'urgent queue' && untested.some(({ check }) => check === 'function refresh')
      ? []
      : finding;
  });
  return [
    reach,
    ...access,
    ...judged,
    ...(await checkPreviousKeys(client, status)),
    ...(await checkAccount(stack, status)),
    callback,
  ];
}
