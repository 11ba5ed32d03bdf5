// The one judgement of a broker's health, which `doctor`, `status` and the console all show. It is pure, and runs on the
// operator's machine, so it must cope with an older broker's status, which lacks the newer fields.
import { SELF_TEST_HOURS, TESTED_FUNCTIONS, type TestedFunction } from '../api/self-tests';
import type { BrokerStatus } from '../api/status';
import { LAYOUT } from '../model/items';
import { QUEUE_LAG_MS } from '../protocol/timing';
import type { Region } from '../regions';
import { HOUR, MINUTE, SECOND } from '../time';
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
    judgeVersion(status),
    isTableSound
      ? ok('table')
      : problem('table', table.join(' '), 'Fix this table, or set tableName to a table that a broker created.'),
    ...settings.map((fault) => problem('settings', fault)),
    ...(isTableSound ? [...judgeTableFeatures(status), judgeDependencies(status), ...judgeSelfTests(status)] : []),
    ...judgeRegions(status, needed),
    judgeSweeps(status),
    judgeParked(status),
    ...(isTableSound ? judgeConnections(status, attention) : []),
  ];
}

function judgeVersion({ version }: BrokerStatus): Finding {
  return note('version', version ? `The broker runs release ${version}.` : 'The broker is older than release 0.3.0.');
}

function judgeDependencies({ faults: { dependencies } }: BrokerStatus): Finding {
  const check = 'can keep grants';
  if (!dependencies) return tooOld(check);
  return dependencies.length > 0
    ? problem(check, dependencies.join(' '))
    : ok(check, 'The manage function can use the table, the bucket, the KMS keys, the secret and the queue.');
}

function judgeTableFeatures({ table_features: features }: BrokerStatus): Finding[] {
  if (!features) return [tooOld('table features')];
  const judge = (isOn: boolean | null, ifOff: Finding): Finding => {
    if (isOn === null) return notMade(ifOff.check, 'DynamoDB did not let the manage function read this setting');
    return isOn ? ok(ifOff.check) : ifOff;
  };
  const remedy = "Turn it on in the table's settings";
  return [
    judge(
      features.point_in_time_recovery,
      problem('backups', 'The table has no point-in-time recovery, so nothing can be restored.', `${remedy}.`),
    ),
    judge(
      features.time_to_live,
      problem(
        'time to live',
        'The table has no time to live, so old links and unconfirmed grants stay in it for ever.',
        `${remedy}, with the attribute ${LAYOUT.ttl}.`,
      ),
    ),
    judge(features.deletion_protection, note('deletion protection', 'The table has none.', `${remedy}.`)),
  ];
}

function judgeSelfTests({ self_tests: tests, now }: BrokerStatus): Finding[] {
  if (!tests) return [tooOld('self-tests')];
  const judge = (name: TestedFunction): Finding => {
    const [check, test, again] = [`function ${name}`, tests[name], 'Run "bluebeam-broker doctor" to test it now.'];
    if (!test) return notMade(check, `the ${name} function has not tested itself yet`, again);
    const tested = `The ${name} function tested itself at ${minute(test.at)}.`;
    if (test.faults.length > 0) return problem(check, `${tested} ${test.faults.join(' ')}`);
    return Date.parse(now) - Date.parse(test.at) > 2 * SELF_TEST_HOURS * HOUR
      ? warning(check, `The ${name} function has reported no self-test since ${minute(test.at)}.`, again)
      : ok(check, `${tested} Its permissions work.`);
  };
  return [...TESTED_FUNCTIONS.map(judge), ...(tests.refresh ? [judgeQueue(tests.refresh.late_ms ?? 0)] : [])];
}

function judgeQueue(lateMs: number): Finding {
  const found = `The refresh function got the last test message ${(lateMs / SECOND).toFixed(1)} s late.`;
  return lateMs <= QUEUE_LAG_MS
    ? ok('urgent queue', found)
    : problem(
        'urgent queue',
        `${found} An interrupted refresh loses its grant if its recovery is over ${QUEUE_LAG_MS / SECOND} s late.`,
        'See RefreshThrottled in docs/operations.md, and run "bluebeam-broker doctor" to measure again.',
      );
}

function tooOld(check: string): Finding {
  return notMade(check, 'the broker is too old for it', 'Upgrade the broker.');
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
