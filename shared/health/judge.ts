// The one judgement of a broker's health, which `doctor`, `status` and the console all show. It is pure, and runs on the
// operator's machine, so it must cope with an older broker's status, which lacks the newer fields.
import type { BrokerStatus } from '../api/status';
import type { Region } from '../regions';
import { MINUTE } from '../time';
import { judgeConnections, type Attention } from './connections';
import { minute, note, notMade, ok, problem, warning, type Finding } from './finding';
import { judgeRegions } from './regions';

const SWEEP_GAP_MS = 30 * MINUTE;

/** `attention` is undefined if the lists could not be read. The region `needed` must have credentials. */
export function judgeHealth(
  status: BrokerStatus,
  attention: Attention | undefined,
  needed: Region = status.default_region,
): Finding[] {
  const { table, settings } = status.faults;
  const isTableSound = table.length === 0;
  return [
    isTableSound
      ? ok('table')
      : problem('table', table.join(' '), 'Fix this table, or set tableName to a table that a broker created.'),
    ...settings.map((fault) => problem('settings', fault)),
    ...(isTableSound ? [judgeDependencies(status)] : []),
    ...judgeRegions(status, needed),
    judgeSweeps(status),
    judgeParked(status),
    ...(isTableSound ? judgeConnections(status, attention) : []),
  ];
}

function judgeDependencies({ faults: { dependencies } }: BrokerStatus): Finding {
  const check = 'can keep grants';
  if (!dependencies) return notMade(check, 'the broker is too old for it', 'Upgrade the broker.');
  return dependencies.length > 0
    ? problem(check, dependencies.join(' '))
    : ok(check, 'The manage function can use the table, the bucket, the KMS keys and the queue.');
}

function judgeSweeps({ last_sweep_at: at, now }: BrokerStatus): Finding {
  if (at === null) return note('sweeps', 'No sweep has completed yet. The first runs within five minutes of a deploy.');
  return Date.parse(now) - Date.parse(at) > SWEEP_GAP_MS
    ? problem(
        'sweeps',
        `No sweep has completed since ${minute(at)}, so idle tokens are not being rotated.`,
        'See SweepMissing in docs/operations.md.',
      )
    : ok('sweeps', `The last completed at ${minute(at)}.`);
}

function judgeParked({ parked }: BrokerStatus): Finding {
  const check = 'none parked';
  if (parked === null) {
    return problem(
      check,
      'The parking bucket cannot be listed.',
      'Check that it exists, and bucketName if that is set.',
    );
  }
  return parked === 0
    ? ok(check)
    : warning(
        check,
        `Writes to the table have failed, and the bucket holds ${parked} of them until they can be stored.`,
        'If they stay, see AnswerParked in docs/operations.md.',
      );
}
