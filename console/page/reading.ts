// Reads the broker's health. The full status writes to the table and counts every connection, so an open page polls the
// quick one, and asks for the full one only when that shows a change, or when the last is old.
import type { BrokerStatus } from '../../shared/api/status';
import { readAttention, type Attention } from '../../shared/health/connections';
import { MINUTE } from '../../shared/time';
import { api } from './api';
import { readPage } from './known';

const FULL_EVERY_MS = 5 * MINUTE;

export interface Health {
  status: BrokerStatus;
  /** Undefined if the lists could not be read. */
  attention: Attention | undefined;
  /** When the counts and tests in `status` were made. */
  inspectedAt: string;
}

export function readQuickStatus(): Promise<BrokerStatus> {
  return api('GET', 'status?depth=quick');
}

/** Without `last`, this reads the full status. */
export async function readHealth(last: Health | undefined): Promise<Health> {
  const [read, attention] = await Promise.all([
    readStatus(last),
    readAttention(({ status, only, limit }) => readPage({ status, only, limit })).catch(() => undefined),
  ]);
  return { ...read, attention };
}

async function readStatus(last: Health | undefined): Promise<Omit<Health, 'attention'>> {
  if (last) {
    const quick = await readQuickStatus();
    const { now, last_sweep_at, self_tests } = quick;
    const isRecent = Date.parse(now) < Date.parse(last.inspectedAt) + FULL_EVERY_MS;
    if (isRecent && gistOf(quick) === gistOf(last.status)) {
      return { status: { ...last.status, now, last_sweep_at, self_tests }, inspectedAt: last.inspectedAt };
    }
  }
  const status = await api<BrokerStatus>('GET', 'status');
  return { status, inspectedAt: status.now };
}

/** What the quick status shares with the full one. */
function gistOf({ regions, parked, must_reconnect, connections, faults }: BrokerStatus): string {
  const each = Object.values(regions).map((region) =>
    Object.entries(region).filter(([name]) => !['first_expiry_at', 'without_credentials'].includes(name)),
  );
  const refused = must_reconnect ?? connections?.reauthorization_required;
  return JSON.stringify([each, parked, refused, faults.table]);
}
