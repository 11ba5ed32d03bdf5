import { randomUUID } from 'node:crypto';
import type { Command } from 'commander';
import { BrokerError, type BrokerClient, type Connection } from '../../client';
import { callbackRoute, resultRoute } from '../../shared/api/links';
import type { Region } from '../../shared/model/regions';
import { HOUR } from '../../shared/time';
import { locate } from '../locate';
import { regionOption } from '../options';
import { examples, print, table } from '../output';

const OVERDUE_MS = HOUR;

interface Finding {
  check: string;
  result: 'ok' | 'note' | 'problem';
  detail: string;
}

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check a broker, and say how to mend what is wrong')
    .addOption(regionOption("the Bluebeam region whose credentials to check (default: the broker's)"))
    .addHelpText('after', examples('bluebeam-broker doctor --stack BluebeamTokenBroker'))
    .action(async ({ region }: { region?: Region }, command: Command) => {
      const { url, client } = await locate(command);
      const reach = await checkReach(url);
      const findings = reach.result === 'ok' ? [reach, ...(await examine(url, client, region))] : [reach];
      print(command, findings, table(findings.map(({ result, check, detail }) => [result, check, detail])));
      if (findings.some(({ result }) => result === 'problem')) process.exitCode = 1;
    });
}

async function checkReach(url: string): Promise<Finding> {
  const reply = await fetch(`${url}${resultRoute.path}`, { signal: AbortSignal.timeout(15_000) }).catch(
    () => undefined,
  );
  if (reply?.ok) return { check: 'reachable', result: 'ok', detail: url };
  const what = reply ? `answers ${reply.status}` : 'does not answer';
  return { check: 'reachable', result: 'problem', detail: `${url} ${what}. Check that it is the stack's ApiUrl.` };
}

async function examine(url: string, client: BrokerClient, region: Region | undefined): Promise<Finding[]> {
  // Nobody has this id, so the checks see no token and change no connection.
  const id = `doctor.${randomUUID()}`;
  const vend = await attempt('may vend', 'VendPolicyArn', async () => {
    await client.vend(id).catch((error: unknown) => {
      if (!(error instanceof BrokerError && error.code === 'connection_not_found')) throw error;
    });
  });
  const manage = await attempt('may manage', 'ManagePolicyArn', () => client.listConnections({ limit: 1 }));
  const callback: Finding = {
    check: 'callback',
    result: 'note',
    detail: `Register ${url}${callbackRoute.path} with Bluebeam.`,
  };
  if (manage.result !== 'ok') return [vend, manage, callback];

  let now = Date.now();
  const secret = await attempt('secret filled', 'ManagePolicyArn', async () => {
    // The link's expiry also tells the broker's time, which is the one that counts for "overdue".
    now = Date.parse((await client.createLink(id, { region, expires_in: 1 })).expires_at);
  });
  const connections: Connection[] = [];
  for await (const connection of client.connections()) connections.push(connection);
  return [vend, manage, secret, callback, ...checkConnections(connections, now)];
}

async function attempt(check: string, policy: string, call: () => Promise<unknown>): Promise<Finding> {
  try {
    await call();
    return { check, result: 'ok', detail: '' };
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    const remedy = `IAM refuses this caller. Attach the stack's ${policy} to it.`;
    return { check, result: 'problem', detail: error.code === 'forbidden' ? remedy : error.message };
  }
}

function checkConnections(all: Connection[], now: number): Finding[] {
  const active = all.filter(({ status }) => status === 'active');
  const kinds: [check: string, found: Connection[], remedy: string][] = [
    ['refused', all.filter(({ status }) => status !== 'active'), 'Send their users new links.'],
    [
      'overdue',
      active.filter(({ next_rotation_at: due }) => due !== null && Date.parse(due) < now - OVERDUE_MS),
      'Rotations are not keeping up: see TokenAgeing and SweepMissing in docs/operations.md.',
    ],
    [
      'failing',
      active.filter(({ last_error }) => last_error),
      'See why with "bluebeam-broker show <id>". The broker keeps trying.',
    ],
  ];
  return kinds.map(([kind, found, remedy]) => {
    const check = `none ${kind}`;
    if (found.length === 0) return { check, result: 'ok', detail: `0 of ${all.length}` };
    const ids = found.slice(0, 5).map(({ id }) => id);
    return {
      check,
      result: 'problem',
      detail: `${found.length} of ${all.length} (${ids.join(', ')}${found.length > 5 ? ', …' : ''}). ${remedy}`,
    };
  });
}
