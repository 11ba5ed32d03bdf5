import { callbackRoute } from '../api/links';
import { TESTED_FUNCTIONS } from '../api/self-tests';
import type { BrokerStatus, RegionStatus, StatusRequest } from '../api/status';
import type { CredentialCheck, CredentialVerdict } from '../bluebeam/credential-check';
import { readClient } from '../bluebeam/secret-format';
import type { Breaker } from '../model/breaker';
import type { Keys } from '../ports';
import { CLOSED } from '../protocol/breaker';
import { heldSince } from '../protocol/restore';
import { REGIONS, type Region } from '../regions';
import { BREAKER } from '../storage/breakers';
import { parkedKeys } from '../storage/parking';
import { read, type RecordKind } from '../storage/records';
import { SELF_TEST } from '../storage/self-tests';
import { LAST_SWEEP, SWEEP } from '../storage/sweeps';
import { isoTime, type EpochMs } from '../time';
import { countConnections, countQuickly } from './counts';
import type { ListServices } from './list';
import { nameOf, SECRET_REMEDY, testManage } from './self-test';
import { survey, type Survey } from './survey';

export interface StatusServices extends ListServices {
  keys: Keys;
  check: CredentialCheck;
  version: string;
  publicUrl: string;
  previousKeys: number;
  settingFaults: string[];
}

/** The secret's text, or why it cannot be read. */
type Secret = { text: string | undefined } | { fault: string };

type RecordOf = <T>(kind: RecordKind<T>, id: string) => Promise<T | undefined>;

export async function brokerStatus(services: StatusServices, { depth }: StatusRequest): Promise<BrokerStatus> {
  const { table, bucket, clock, catalog, settings, log } = services;
  const [tableFaults, secret, parked] = await Promise.all([
    catalog.faults(),
    readSecret(services),
    parkedKeys(bucket).catch((error: unknown) => void log.warn('The bucket could not be listed', { error })),
  ]);
  // If the table has the wrong keys, every read may fail. Ignore those errors, so that the status can report the cause.
  const recordOf: RecordOf = async (kind, id) => {
    try {
      return (await read(table, kind, id)).record;
    } catch (error) {
      if (tableFaults.length > 0) return undefined;
      throw error;
    }
  };
  const inspecting = depth === 'quick' || tableFaults.length > 0 ? undefined : inspect(services);
  // The inspection may find the table to be a restored copy, which it notes in the breaker's record.
  const breakerOf = async (name: Region): Promise<Breaker> => {
    await inspecting;
    return (await recordOf(BREAKER, name)) ?? CLOSED;
  };
  const [counts, inspected, lastSweep, selfTests, regions] = await Promise.all([
    depth === 'quick' ? countQuickly(services) : countConnections(services),
    inspecting,
    recordOf(SWEEP, LAST_SWEEP),
    readSelfTests(recordOf),
    Promise.all(REGIONS.map((name) => readRegion(services, name, secret, breakerOf(name)))),
  ]);
  const dependencies = [...(inspected?.faults ?? []), ...('fault' in secret ? [secret.fault] : [])];
  return {
    version: services.version,
    callback_url: `${services.publicUrl}${callbackRoute.path}`,
    now: isoTime(clock.now()),
    last_sweep_at: timeOrNull(lastSweep?.at),
    parked: parked?.length ?? null,
    ...counts,
    grace_seconds: settings.graceSeconds,
    rotation_concurrency: settings.rotationConcurrency,
    self_tests: selfTests,
    table_features: inspected?.features,
    default_region: settings.region,
    regions: Object.fromEntries(
      regions.map(([name, region]) => [name, { ...region, ...surveyOf(name, secret, inspected?.survey) }]),
    ) as BrokerStatus['regions'],
    previous_keys: services.previousKeys,
    faults: { table: tableFaults, settings: services.settingFaults, ...(depth !== 'quick' && { dependencies }) },
  };
}

/** Raises the ClientRefused alarm if some connections cannot refresh for want of their app's credentials. */
export async function watchCredentials(services: ListServices): Promise<void> {
  const [secret, surveyed] = await Promise.all([readSecret(services), survey(services)]);
  if (REGIONS.some((name) => surveyOf(name, secret, surveyed).without_credentials?.length)) {
    services.measure('ClientRefused');
  }
}

function readSecret({ credentials }: ListServices): Promise<Secret> {
  return credentials.readSecret('current').then(
    (text) => ({ text }),
    (error: unknown) => ({ fault: `The secret cannot be read (${nameOf(error)}). ${SECRET_REMEDY}` }),
  );
}

/** What only the full status looks at. */
async function inspect(
  services: StatusServices,
): Promise<{ faults: string[]; features: BrokerStatus['table_features']; survey: Survey | undefined }> {
  const surveying = survey(services);
  const [faults, { hasRecovery, hasTimeToLive, hasDeletionProtection }] = await Promise.all([
    testManage(services, surveying),
    services.catalog.features(),
  ]);
  return {
    faults,
    features: {
      point_in_time_recovery: hasRecovery ?? null,
      time_to_live: hasTimeToLive ?? null,
      deletion_protection: hasDeletionProtection ?? null,
    },
    // If the survey failed, `faults` says so.
    survey: await surveying.catch(() => undefined),
  };
}

async function readSelfTests(recordOf: RecordOf): Promise<BrokerStatus['self_tests']> {
  const each = TESTED_FUNCTIONS.map(async (name) => {
    const test = await recordOf(SELF_TEST, name);
    return [name, test ? { at: isoTime(test.at), faults: test.faults ?? [], late_ms: test.lateMs ?? null } : null];
  });
  return Object.fromEntries(await Promise.all(each)) as BrokerStatus['self_tests'];
}

async function readRegion(
  services: StatusServices,
  name: Region,
  secret: Secret,
  breaker: Promise<Breaker>,
): Promise<[Region, RegionStatus]> {
  const [{ verdict, cause }, stored] = await Promise.all([checkCredentials(services, name, secret), breaker]);
  return [name, { credentials: verdict, credentials_cause: cause, ...refreshingOf(stored, services.table.id) }];
}

async function checkCredentials(
  { check }: StatusServices,
  name: Region,
  secret: Secret,
): Promise<CredentialVerdict | { verdict: 'missing'; cause: null }> {
  if ('fault' in secret) return { verdict: 'unproven', cause: null };
  const client = readClient(secret.text, name);
  return typeof client === 'string' ? { verdict: 'missing', cause: null } : check.verdictOn(name, client);
}

function refreshingOf(breaker: Breaker, tableId: string): Omit<RegionStatus, 'credentials'> {
  const { open, lostIds, exportedAt } = breaker;
  const restoredAt = heldSince(breaker, tableId);
  const pausedAt = breaker.pausedAt ?? restoredAt;
  return {
    refreshing: pausedAt !== undefined ? 'paused' : open ? 'guarded' : 'normal',
    since: timeOrNull(pausedAt ?? open?.since),
    is_restored: restoredAt !== undefined,
    exported_at: timeOrNull(exportedAt),
    is_breaker_open: open !== undefined,
    breaker_opened_at: timeOrNull(open?.since),
    lost_responses: lostIds.length,
  };
}

function surveyOf(
  name: Region,
  secret: Secret,
  surveyed: Survey | undefined,
): Pick<RegionStatus, 'first_expiry_at' | 'without_credentials'> {
  if (!surveyed) return {};
  const first_expiry_at = timeOrNull(surveyed.firstExpiryAt(name));
  if ('fault' in secret) return { first_expiry_at };
  const client = readClient(secret.text, name);
  const clientId = typeof client === 'string' ? undefined : client.id;
  const others = surveyed.sample.filter(
    ({ connection: { grant } }) => grant.region === name && grant.clientId !== clientId,
  );
  return { first_expiry_at, without_credentials: others.map(({ id }) => id).sort() };
}

function timeOrNull(time: EpochMs | undefined): string | null {
  return time === undefined ? null : isoTime(time);
}
