import type { ConnectionView, DescribedConnection } from '../api/connections';
import { OUTCOMES } from '../api/outcomes';
import type { Connection, Grant } from '../model/connection';
import type { ConnectionHistory } from '../model/history';
import { connectionNotFound, isMisconfiguration } from '../problems';
import { verdictOn } from '../protocol/breaker';
import { beginningOf } from '../protocol/milestones';
import { isHeld } from '../protocol/restore';
import { nextAttemptAt } from '../protocol/schedule';
import { stateOf, statusOf } from '../protocol/state';
import type { Services } from '../services';
import { changeConnectionItem } from '../storage/change-connection';
import { CONNECTION } from '../storage/connections';
import { HISTORY } from '../storage/history';
import { read } from '../storage/records';
import { isoTime } from '../time';

export async function describeConnection(services: Services, id: string): Promise<DescribedConnection> {
  const { table } = services;
  const [item, stored] = await Promise.all([read(table, CONNECTION, id), read(table, HISTORY, id)]);
  const connection = item.record?.connection;
  if (!connection) throw connectionNotFound();
  const { createdAt, grant } = connection;
  // Entries from before `createdAt` belong to a deleted connection that had the same id.
  // A grant stored in format 1 has no entry for its consent or import, so that entry is added here if it is missing.
  const noted = stored.record?.entries.filter(({ at }) => at >= createdAt) ?? [];
  const beginning: ConnectionHistory['entries'][number] = { at: grant.authorizedAt, ...beginningOf(grant) };
  const isNoted = noted.some(({ at, event }) => event === beginning.event && at >= beginning.at);
  const failedConsents = OUTCOMES.flatMap((code) => {
    const at = stored.record?.failedConsents?.[code] ?? 0;
    return at >= createdAt ? [{ at, event: 'consent_failed' as const, code }] : [];
  });
  const entries = [...(isNoted ? [] : [beginning]), ...noted, ...failedConsents].sort((a, b) => a.at - b.at);
  return {
    ...(await currentView(services, id, connection)),
    history: entries.map(({ at, ...entry }) => ({
      ...entry,
      at: isoTime(at),
      code: 'regions' in entry ? 'region_changed' : (entry.code ?? null),
    })),
  };
}

export async function editMetadata(
  services: Services,
  id: string,
  metadata: Record<string, string>,
): Promise<ConnectionView> {
  const { record } = await changeConnectionItem(
    services,
    id,
    (item) => item.connection && { ...item, connection: { ...item.connection, metadata } },
  );
  return currentView(services, id, record?.connection);
}

/** The view of one connection, for which the breaker and the client credentials are read afresh. */
export async function currentView(
  services: Services,
  id: string,
  connection: Connection | undefined,
): Promise<ConnectionView> {
  if (!connection) throw connectionNotFound();
  const { grant } = connection;
  const [isLacking] = await Promise.all([lacksCredentials(services, grant), services.breakers.read(grant.region)]);
  return viewOf(services, id, connection, isLacking);
}

export function lacksCredentials({ credentials }: Services, { region, clientId }: Grant): Promise<boolean> {
  return credentials.get(region, clientId).then(() => false, isMisconfiguration);
}

/** The public view of a connection, by the breaker as it was last read. It contains no tokens. */
export function viewOf(services: Services, id: string, connection: Connection, isLacking: boolean): ConnectionView {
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
    last_error: failure ? { code: failure.code, cause: failure.cause ?? null, at: isoTime(failure.at) } : null,
    token_expires_at: tokens.access ? isoTime(tokens.access.expiresAt) : null,
    blocked_by: isLacking ? 'credentials' : blockerOf(services, connection),
  };
}

function blockerOf({ breakers, clock, table }: Services, connection: Connection): ConnectionView['blocked_by'] {
  const breaker = breakers.lastKnown(connection.grant.region);
  const verdict = verdictOn(breaker, connection, clock.now());
  const { kind } = stateOf(connection, clock.now());
  if (verdict === 'paused' || isHeld(breaker, connection.tokens, table.id)) return 'pause';
  if (kind === 'awaiting-recovery') return 'recovery';
  // One that could go only as the breaker's trial counts as blocked. A refresh that is under way has passed the breaker.
  return verdict !== 'allowed' && !connection.openRefresh ? 'breaker' : null;
}
