// Gets the only copy of a grant out of a function's memory, into the table or else into the bucket.
import type { ConnectionItem } from '../model/connection-item';
import type { Parked, ParkedResponse } from '../model/parked';
import { withResponseOfAnyRelease } from '../protocol/old-releases';
import { rotationTime } from '../protocol/schedule';
import type { Services } from '../services';
import { changeGrant } from '../storage/change-connection';
import { park } from '../storage/parking';
import type { Snapshot } from '../storage/records';
import { SECOND } from '../time';
import { enqueue } from './enqueue';
import { queueRevocation } from './revoke';

/** Runs `store`, and parks the tokens if that fails. If both fail, it keeps trying until the invocation ends. */
export async function storeOrPark<T>(
  services: Services,
  parked: Parked,
  store: () => Promise<T>,
): Promise<T | 'parked'> {
  const { bucket, clock, log } = services;
  const connection_id = parked.id;
  for (let pauseMs = 100; ; pauseMs = Math.min(2 * pauseMs, SECOND)) {
    try {
      return await store();
    } catch (error) {
      log.warn('A response could not be stored', { connection_id, error });
    }
    try {
      await park(bucket, parked);
      await enqueue(services, { kind: 'unpark', id: parked.id });
      return 'parked';
    } catch (error) {
      if (clock.remainingMs() < pauseMs + SECOND) {
        log.warn('A response could be neither stored nor parked', { connection_id, error });
        services.measure('ResponsesNotSaved');
        throw error;
      }
    }
    await clock.sleep(pauseMs);
  }
}

/** Writes a response to the table, unless its grant is gone or a later response is there already. */
export async function storeResponse(
  services: Services,
  response: ParkedResponse,
  known?: Snapshot<ConnectionItem>,
): Promise<Snapshot<ConnectionItem>> {
  const { id, grant, tokens } = response;
  // Only a rotation makes a new data key. A busy connection is refreshed so often that it would never be due for one.
  const isOnPreviousKey = tokens.keyId !== undefined && tokens.keyId !== services.vault.currentKeyId;
  const rotateAt = isOnPreviousKey
    ? tokens.issuedAt
    : rotationTime(services.settings, tokens.issuedAt, services.random());
  const item = await changeGrant(
    services,
    id,
    grant.id,
    (current) => withResponseOfAnyRelease(current, response, rotateAt),
    known,
  );
  // If the connection was deleted during the refresh, the delete revoked the old token but knew nothing of this one.
  if (!item.record?.connection) await queueRevocation(services, id, { grant, tokens });
  return item;
}
