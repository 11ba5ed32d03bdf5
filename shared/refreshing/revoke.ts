// Revokes deleted grants, if their region has a revocation endpoint. The work goes through the queue, so a delete never
// waits for that endpoint.
import { callBluebeam } from '../bluebeam/call';
import { revocationRequest } from '../bluebeam/requests';
import { isRevocationAccepted } from '../bluebeam/responses';
import type { Grant, Tokens } from '../model/connection';
import type { MessageOf } from '../model/messages';
import { CLOSED } from '../protocol/breaker';
import { isHeld } from '../protocol/restore';
import { urlsOf } from '../regions';
import type { Services } from '../services';
import { BREAKER } from '../storage/breakers';
import { read } from '../storage/records';
import { SECOND } from '../time';

const TIMEOUT_MS = 10 * SECOND;

export async function queueRevocation(
  { settings, queues }: Services,
  id: string,
  { grant, tokens }: { grant: Grant; tokens: Tokens },
): Promise<void> {
  if (urlsOf(settings, grant.region).revocation) await queues.sendUrgent({ kind: 'revoke', id, grant, tokens });
}

/** Throws unless the endpoint accepts, so that the message is delivered again. */
export async function revoke(
  services: Services,
  { id, grant, tokens }: MessageOf<'revoke'>,
): Promise<'revoked' | 'no_endpoint' | 'restored_table'> {
  const { settings, credentials, vault, clock, table } = services;
  const url = urlsOf(settings, grant.region).revocation;
  if (!url) return 'no_endpoint';
  // A delete in a restored copy must not revoke a grant that the original table may still hold.
  const breaker = tokens.tableId === table.id ? undefined : (await read(table, BREAKER, grant.region)).record;
  if (isHeld(breaker ?? CLOSED, tokens, table.id)) return 'restored_table';
  const [client, key] = await Promise.all([
    credentials.get(grant.region, grant.clientId),
    vault.keyFor(id, tokens.wrappedKey),
  ]);
  const token = key.decrypt('refresh_token', tokens.sealedRefreshToken);
  const timeoutMs = Math.min(TIMEOUT_MS, clock.remainingMs() - SECOND);
  const { kind } = await callBluebeam(services, {
    action: 'revoke',
    connectionId: id,
    request: { ...revocationRequest(settings, url, client, token), timeoutMs },
    read: (reply) => ({ kind: isRevocationAccepted(reply) ? 'revoked' : 'not_revoked' }),
    expected: 'revoked',
  });
  if (kind === 'revoked') return kind;
  throw new Error('The revocation endpoint did not accept the request');
}
