import { admit } from '../connecting/admit';
import type { Grant, Tokens } from '../model/connection';
import type { Parked, ParkedResponse } from '../model/parked';
import { isHeld } from '../protocol/restore';
import { REFRESH_TOKEN_LIFE_MS } from '../protocol/schedule';
import { newestTokens } from '../protocol/state';
import { storeOrPark, storeResponse } from '../refreshing/store';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { LINK } from '../storage/consents';
import { listParked, readParked } from '../storage/parking';
import { read } from '../storage/records';

/** Moves what the bucket holds under `id` into the table. An object is deleted only once it is stored, superseded or expired. */
export async function unpark(services: Services, id: string): Promise<void> {
  const { bucket } = services;
  const { keys, renewals } = await listParked(bucket, id);
  const failures: unknown[] = [];
  for (const key of keys) {
    try {
      const parked = await readParked(bucket, key);
      if (!parked) continue;
      if (await isOurs(services, parked)) await store(services, parked);
      // Another broker may share this bucket, and the object may be its only copy of a grant until the token expires.
      else if (services.clock.now() < contentOf(parked).tokens.issuedAt + REFRESH_TOKEN_LIFE_MS) continue;
      await bucket.delete(key);
    } catch (error) {
      failures.push(error);
    }
  }
  const ended = renewals.filter(({ endsAt }) => endsAt < services.clock.now());
  await Promise.all(ended.map(({ key }) => bucket.delete(key)));
  if (failures.length > 0) throw failures[0];
}

/**
 * Whether the table knows the object's link or grant, or knows that this grant of its own was deleted or replaced. A
 * restored copy knows the same links and grants as its original, so it takes that table's objects only after a `resume`.
 */
async function isOurs({ table, breakers }: Services, parked: Parked): Promise<boolean> {
  const { grant, tokens } = contentOf(parked);
  if (tokens.tableId !== table.id && isHeld(await breakers.read(grant.region), tokens, table.id)) return false;
  if (parked.kind === 'parked-consent') return (await read(table, LINK, parked.consent.linkId)).record !== undefined;
  const { record } = await read(table, CONNECTION, parked.id);
  return record?.connection?.grant.id === grant.id || (record !== undefined && tokens.tableId === table.id);
}

function contentOf(parked: Parked): { grant: Grant; tokens: Tokens } {
  return parked.kind === 'parked-consent' ? parked.consent : parked;
}

/** Handles tokens that format 1 parked on the queue. The message may be the only copy of its grant. */
export async function storeQueued(services: Services, parked: Parked): Promise<void> {
  await storeOrPark(services, parked, () => store(services, parked));
}

async function store(services: Services, parked: Parked): Promise<void> {
  const result =
    parked.kind === 'parked-answer'
      ? await storeAndReport(services, parked)
      : (await admit(services, parked.id, parked.consent)).outcome;
  services.log.audit({ action: parked.kind, connection_id: parked.id, result });
}

async function storeAndReport(services: Services, response: ParkedResponse): Promise<'stored' | 'superseded'> {
  const connection = (await storeResponse(services, response)).record?.connection;
  const isStored = connection && newestTokens(connection).sealedRefreshToken === response.tokens.sealedRefreshToken;
  return isStored ? 'stored' : 'superseded';
}
