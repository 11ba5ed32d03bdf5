import { callbackRoute } from '../api/links';
import type { BrokerStatus, RegionStatus } from '../api/status';
import type { CredentialCheck } from '../bluebeam/credential-check';
import { readClient } from '../bluebeam/secret-format';
import type { Breaker } from '../model/breaker';
import type { ReadSecret } from '../ports';
import { CLOSED } from '../protocol/breaker';
import { REGIONS, type Region } from '../regions';
import { BREAKER } from '../storage/breakers';
import { parkedKeys } from '../storage/parking';
import { read, type RecordKind } from '../storage/records';
import { LAST_SWEEP, SWEEP } from '../storage/sweeps';
import { isoTime } from '../time';
import { countConnections } from './counts';
import { selfTest, type SelfTestServices } from './self-test';

export interface StatusServices extends SelfTestServices {
  readSecret: ReadSecret;
  check: CredentialCheck;
  publicUrl: string;
  previousKeys: number;
  settingFaults: string[];
}

export async function brokerStatus(services: StatusServices): Promise<BrokerStatus> {
  const { table, bucket, clock, catalog, readSecret, check, log } = services;
  const [tableFaults, secret, parked] = await Promise.all([
    catalog.faults(),
    readSecret('current'),
    parkedKeys(bucket).catch((error: unknown) => void log.warn('The bucket could not be listed', { error })),
  ]);
  // If the table has the wrong keys, every read may fail. Ignore those errors, so that the status can report the cause.
  const recordOf = async <T>(kind: RecordKind<T>, id: string): Promise<T | undefined> => {
    try {
      return (await read(table, kind, id)).record;
    } catch (error) {
      if (tableFaults.length > 0) return undefined;
      throw error;
    }
  };
  const statusOfRegion = async (name: Region): Promise<[Region, RegionStatus]> => {
    const client = readClient(secret, name);
    const [{ verdict, cause }, stored] = await Promise.all([
      typeof client === 'string' ? ({ verdict: 'missing', cause: null } as const) : check.verdictOn(name, client),
      recordOf(BREAKER, name),
    ]);
    const credentials = { credentials: verdict, credentials_cause: cause };
    return [name, { ...credentials, is_breaker_open: stored?.open !== undefined, ...refreshingOf(stored ?? CLOSED) }];
  };
  const [counts, dependencies, lastSweep, regions] = await Promise.all([
    countConnections(services).catch((error: unknown) => {
      log.warn('The connections could not be counted', { error });
      return { connections: null, refusals: null };
    }),
    tableFaults.length > 0 ? [] : selfTest(services),
    recordOf(SWEEP, LAST_SWEEP),
    Promise.all(REGIONS.map(statusOfRegion)),
  ]);
  return {
    callback_url: `${services.publicUrl}${callbackRoute.path}`,
    now: isoTime(clock.now()),
    last_sweep_at: lastSweep ? isoTime(lastSweep.at) : null,
    parked: parked?.length ?? null,
    ...counts,
    grace_seconds: services.settings.graceSeconds,
    default_region: services.settings.region,
    regions: Object.fromEntries(regions) as BrokerStatus['regions'],
    previous_keys: services.previousKeys,
    faults: { table: tableFaults, settings: services.settingFaults, dependencies },
  };
}

function refreshingOf({ open, pausedAt }: Breaker): Pick<RegionStatus, 'refreshing' | 'since'> {
  if (pausedAt !== undefined) return { refreshing: 'paused', since: isoTime(pausedAt) };
  return open ? { refreshing: 'guarded', since: isoTime(open.since) } : { refreshing: 'normal', since: null };
}
