import type { ConnectionView } from '../api/connections';
import { statusOf, type Connection } from '../model/connection';
import { connectionNotFound } from '../model/problems';
import { nextAttemptAt } from '../model/schedule';
import type { Services } from '../services';
import { changeSlot } from '../storage/outbox';
import { read } from '../storage/records';
import { SLOT } from '../storage/slots';
import { isoTime } from '../time';

export async function describeConnection({ table }: Services, id: string): Promise<ConnectionView> {
  return viewOf(id, (await read(table, SLOT, id)).record?.connection);
}

export async function editMetadata(
  services: Services,
  id: string,
  metadata: Record<string, string>,
): Promise<ConnectionView> {
  const { record } = await changeSlot(
    services,
    id,
    (slot) => slot.connection && { ...slot, connection: { ...slot.connection, metadata } },
  );
  return viewOf(id, record?.connection);
}

/** All that a caller may learn of a connection. */
export function viewOf(id: string, connection: Connection | undefined): ConnectionView {
  if (!connection) throw connectionNotFound();
  const { grant, tokens, failure } = connection;
  const nextAt = nextAttemptAt(connection);
  return {
    id,
    status: statusOf(connection),
    region: grant.region,
    scope: tokens.scopes.join(' '),
    user: { email: tokens.user?.email ?? null, bbid: tokens.user?.bbid ?? null },
    metadata: connection.metadata,
    created_at: isoTime(connection.createdAt),
    authorized_at: isoTime(grant.authorizedAt),
    refreshed_at: isoTime(tokens.issuedAt),
    next_rotation_at: nextAt === undefined ? null : isoTime(nextAt),
    last_error: failure ? { code: failure.code, at: isoTime(failure.at) } : null,
  };
}
