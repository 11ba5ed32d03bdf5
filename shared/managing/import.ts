import { randomUUID } from 'node:crypto';
import * as z from 'zod/mini';
import type { ConnectionView, ImportRequest } from '../api/connections';
import { sha256 } from '../digest';
import { Problem } from '../problems';
import { hasWorked } from '../protocol/state';
import { withTokens } from '../protocol/transitions';
import { refresh } from '../refreshing/refresh';
import type { Services } from '../services';
import { changeConnectionItem } from '../storage/change-connection';
import { CONNECTION } from '../storage/connections';
import { change, read, tidyAt, type RecordKind } from '../storage/records';
import { sealTokens } from '../storage/seal-tokens';
import { DAY, MINUTE } from '../time';
import { currentView } from './describe';

/** Records the connection id under which a token was imported. The key is the token's digest. */
const IMPORT: RecordKind<{ connectionId: string; at: number }> = {
  prefix: 'import',
  format: 1,
  schema: z.object({ connectionId: z.string(), at: z.number() }),
  hints: ({ at }) => tidyAt(at + 365 * DAY),
};

export async function importGrant(services: Services, id: string, request: ImportRequest): Promise<ConnectionView> {
  const { settings, clock, credentials, vault, log } = services;
  const region = request.region ?? settings.region;
  // The digest includes the region, so that a token imported into the wrong region can be imported again into the right
  // one.
  const importDigest = sha256(`${region} ${request.refresh_token}`);
  const [client, key] = await Promise.all([credentials.get(region), vault.newKey(id)]);
  const now = clock.now();
  const grant = { id: randomUUID(), region, clientId: client.id, authorizedAt: now, importDigest };
  const origin = { attempt: 0, issuedAt: now, tableId: services.table.id };
  const tokens = sealTokens(key, origin, { refreshToken: request.refresh_token, scopes: [] });

  let item = await changeConnectionItem(services, id, async (current) => {
    const old = current.connection;
    // True if the old token was stored under a client id that has since been corrected. It can never work with that id,
    // so it may be replaced.
    const wasMisdirected = old && !hasWorked(old) && !old.openRefresh && old.grant.clientId !== client.id;
    if (old?.grant.importDigest === importDigest && !wasMisdirected) return undefined;
    if (old && !old.refusal && !wasMisdirected) {
      throw new Problem(
        'connection_exists',
        'This id has a working grant. Delete it first, or import under another id.',
      );
    }
    await claimToken(services, id, importDigest);
    const kept = { createdAt: old?.createdAt ?? now, metadata: request.metadata ?? old?.metadata ?? {} };
    // The connection keeps its previous user until a successful refresh shows whose token this is.
    const owned = { ...tokens, user: old?.tokens.user };
    return { ...current, connection: withTokens({ ...kept, grant }, owned, now) };
  });

  // Refresh now, because the token's age is unknown and it may be about to expire. If the refresh fails, the token is
  // already stored and due, so a sweep will retry it.
  const connection = item.record?.connection;
  if (connection?.grant.id === grant.id && connection.attempts === 0) {
    try {
      ({ item } = await refresh(services, { id, connection, item }, 'demand'));
    } catch (error) {
      log.warn('An imported token waits for the next sweep', { connection_id: id, error });
    }
  }
  return currentView(services, id, item.record?.connection);
}

/**
 * Refuses a token that was imported under another id. Both connections would use the token, and the second use would
 * make Bluebeam revoke the grant that they share.
 */
async function claimToken({ table, clock }: Services, id: string, importDigest: string): Promise<void> {
  await change(table, IMPORT, importDigest, async (claim) => {
    if (claim && claim.connectionId !== id) {
      const { record: other } = await read(table, CONNECTION, claim.connectionId);
      const isUnderWay = clock.now() < claim.at + MINUTE && (other?.deletedAt ?? 0) < claim.at;
      if (isUnderWay || other?.connection?.grant.importDigest === importDigest) {
        throw new Problem(
          'connection_exists',
          'This refresh token was imported under another id. A grant can have only one.',
        );
      }
    }
    return { connectionId: id, at: clock.now() };
  });
}
