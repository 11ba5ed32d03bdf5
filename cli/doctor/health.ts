// Reads what the judgement of health needs from the broker, and shows its findings.
import * as z from 'zod/mini';
import type { BrokerClient } from '../../client';
import { statusRoute, type BrokerStatus } from '../../shared/api/status';
import { readAttention } from '../../shared/health/connections';
import { detailOf, note, ok, type Finding } from '../../shared/health/finding';
import { judgeHealth } from '../../shared/health/judge';
import { REGIONS, type Region } from '../../shared/regions';
import { findAll } from '../find-all';
import { table } from '../output';

const { now, default_region, faults } = statusRoute.output.shape;
/** What the status of every release has. */
const anyStatus = z.object({
  now,
  default_region,
  faults,
  regions: z.object(Object.fromEntries(REGIONS.map((name) => [name, z.object({ credentials: z.string() })]))),
});

export class NotABroker extends Error {
  override message = "This URL responds, but not as a broker does. Check that it is the stack's ApiUrl.";
}

export async function readStatus(client: BrokerClient, depth?: 'quick'): Promise<BrokerStatus> {
  const status = await (depth ? client.quickStatus() : client.status());
  if (!anyStatus.safeParse(status).success) throw new NotABroker();
  return status;
}

export async function findingsOn(client: BrokerClient, status: BrokerStatus, needed?: Region): Promise<Finding[]> {
  const attention = await readAttention((request) => client.listConnections(request)).catch(() => undefined);
  return judgeHealth(status, attention, needed);
}

export function findingsText(findings: Finding[]): string {
  return table(findings.map((finding) => [finding.result, finding.check, detailOf(finding)]));
}

/** This has to read every connection, so only `doctor` does it. */
export async function checkPreviousKeys(client: BrokerClient, status: BrokerStatus): Promise<Finding[]> {
  if (status.previous_keys === 0 || status.faults.table.length > 0) return [];
  const check = 'previous keys';
  const { length } = await findAll(client, { only: 'previous_key' });
  if (length > 0) {
    const remedy = 'Keep previousKeyArns until rotations have moved them to the current key.';
    return [note(check, `${length} of the connections still need a previous key.`, remedy)];
  }
  return status.parked === 0
    ? [ok(check, 'No connection needs one.', 'You can remove previousKeyArns.')]
    : [note(check, 'A parked response may still need one.', 'Keep previousKeyArns for now.')];
}
