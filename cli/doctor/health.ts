// Turns the broker's status, and the connections that need attention, into findings.
import type { BrokerClient, Connection } from '../../client';
import { adviceOnRefusals } from '../../console/advice';
import type { BrokerStatus, RegionStatus } from '../../shared/api/status';
import type { Region } from '../../shared/regions';
import { HOUR, MINUTE } from '../../shared/time';
import { findAll } from '../find-all';
import { note, ok, problem, type Finding } from './finding';

export function checkStatus(status: BrokerStatus, needed: Region): Finding[] {
  const { faults, regions, parked } = status;
  const each = Object.entries(regions) as [Region, RegionStatus][];
  const remedy = 'Fix this table, or set tableName to a table that a broker created.';
  return [
    faults.table.length > 0 ? problem('table', `${faults.table.join(' ')} ${remedy}`) : ok('table'),
    ...faults.settings.map((fault) => problem('settings', fault)),
    ...(faults.table.length > 0 ? [] : checkDependencies(faults.dependencies)),
    regions[needed].credentials === 'missing'
      ? problem(
          'secret filled',
          `It has no credentials for "${needed}". Run "bluebeam-broker set-credentials --region ${needed}".`,
        )
      : ok('secret filled'),
    ...each.flatMap(([name, region]) => checkCredentials(name, region) ?? []),
    ...each.flatMap(([name, region]) => checkRefreshing(name, region) ?? []),
    checkSweeps(status),
    parked === 0
      ? ok('none parked')
      : parked === null
        ? problem(
            'none parked',
            'The parking bucket cannot be listed. Check that it exists, and bucketName if that is set.',
          )
        : note(
            'none parked',
            `${parked} responses or consents are parked in the bucket. If they stay, see AnswerParked in docs/operations.md.`,
          ),
  ];
}

function checkDependencies(faults: string[] | undefined): Finding[] {
  const check = 'can keep grants';
  if (!faults) return [note(check, 'This broker is too old to test its table, bucket, keys and queue. Upgrade it.')];
  return faults.length > 0
    ? [problem(check, faults.join(' '))]
    : [ok(check, 'The table, bucket, KMS keys and queue all work.')];
}

function checkCredentials(name: Region, { credentials, credentials_cause: cause }: RegionStatus): Finding | undefined {
  const check = `credentials ${name}`;
  switch (credentials) {
    case 'missing':
      return undefined;
    case 'accepted':
      return ok(check, 'Bluebeam accepts them.');
    case 'refused':
      return problem(
        check,
        `Bluebeam refuses them. Run "bluebeam-broker set-credentials --region ${name}", and check refreshAuth.`,
      );
    case 'unproven':
      return note(
        check,
        `Bluebeam's response${cause ? ` (${cause})` : ''} does not show whether they are valid. It may be down; try again, or connect a user.`,
      );
  }
}

function checkRefreshing(name: Region, { refreshing, since }: RegionStatus): Finding | undefined {
  if (refreshing === 'normal') return undefined;
  return problem(
    `refreshing ${name}`,
    refreshing === 'paused'
      ? `Paused since ${since}. Grants expire unless you run "bluebeam-broker resume ${name}".`
      : `The breaker has been open since ${since}: Bluebeam's responses are getting lost. See BreakerOpen in docs/operations.md.`,
  );
}

function checkSweeps({ last_sweep_at: at, now }: BrokerStatus): Finding {
  if (at === null) return note('sweeps', 'No sweep has completed yet. The first runs within five minutes of a deploy.');
  return Date.parse(now) - Date.parse(at) > 30 * MINUTE
    ? problem('sweeps', `No sweep has completed since ${at}. See SweepMissing in docs/operations.md.`)
    : ok('sweeps', `The last completed at ${at}.`);
}

/**
 * Reads only the connections that an index lists as refused or due. The exception is the check for previous KMS keys,
 * which has to read every connection.
 */
export async function checkConnections(client: BrokerClient, status: BrokerStatus): Promise<Finding[]> {
  const refused = await findAll(client, { status: 'reauthorization_required' });
  const troubled = await findAll(client, { only: 'troubled' });
  const overdue = troubled.filter(({ next_rotation_at: due }) => Date.parse(due ?? '') < Date.parse(status.now) - HOUR);
  const findings = [
    none('refused', refused, `These users must reconnect. ${adviceOnRefusals(status)}`),
    none('overdue', overdue, 'Rotations are not keeping up: see TokenAgeing and SweepMissing in docs/operations.md.'),
    none(
      'failing',
      troubled.filter(({ last_error }) => last_error),
      'See why with "bluebeam-broker show <id>". The broker keeps trying.',
    ),
  ];
  if (status.previous_keys === 0) return findings;
  const left = await findAll(client, { only: 'previous_key' });
  const stay = `${counted(left)} still need a previous key. Keep previousKeyArns until rotations have moved them to the current key.`;
  return [
    ...findings,
    left.length > 0 || status.parked !== 0
      ? note(
          'previous keys',
          left.length > 0 ? stay : 'A parked response may still need one. Keep previousKeyArns for now.',
        )
      : ok('previous keys', 'No connection needs one. You can remove previousKeyArns.'),
  ];
}

function none(kind: string, found: Connection[], remedy: string): Finding {
  return found.length > 0 ? problem(`none ${kind}`, `${counted(found)}. ${remedy}`) : ok(`none ${kind}`);
}

function counted(found: Connection[]): string {
  const ids = found.slice(0, 5).map(({ id, last_error }) => (last_error?.cause ? `${id}: ${last_error.cause}` : id));
  return `${found.length} (${ids.join(', ')}${found.length > 5 ? ', …' : ''})`;
}
