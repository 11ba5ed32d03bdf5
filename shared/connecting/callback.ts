import { randomUUID } from 'node:crypto';
import { judge } from '../bluebeam/answers';
import { exchangeRequest } from '../bluebeam/requests';
import { isRandomSecret, randomSecret, sha256 } from '../digest';
import type { Issued } from '../model/answer';
import type { Consent, StoredLink, Visit } from '../model/consent';
import { hasEmail } from '../model/identity';
import type { Slot } from '../model/slot';
import { KEEP_MS } from '../model/timing';
import { reportProgress } from '../refreshing/guard';
import { storeOrPark } from '../refreshing/park';
import type { Services } from '../services';
import { LINK, VISIT } from '../storage/consents';
import { change, read, type Snapshot } from '../storage/records';
import { sealTokens } from '../storage/seal-tokens';
import { SLOT } from '../storage/slots';
import type { DataKey } from '../storage/vault';
import { MINUTE, type EpochMs } from '../time';
import { admit, objection } from './admit';
import { isUsable } from './links';
import { authorization, type Ending } from './visits';

const CONFIRM_WITHIN_MS = 10 * MINUTE;

export interface Arrival {
  state: string;
  code: string | undefined;
  error: string | undefined;
  cookie: string | undefined;
}

interface Verified {
  visitId: string;
  visit: Snapshot<Visit>;
  linkId: string;
  link: StoredLink;
  cookie: string;
}

export async function finishVisit(services: Services, publicUrl: string, arrival: Arrival): Promise<Ending> {
  const { table, clock, log } = services;
  const { state, cookie } = arrival;
  if (!isRandomSecret(state) || !cookie) return { outcome: 'invalid_state' };
  const visitId = sha256(state);
  const visit = await read(table, VISIT, visitId);
  // Without the cookie, anyone could have a victim's browser finish a visit that they began themselves.
  if (visit.record?.cookieDigest !== sha256(cookie)) return { outcome: 'invalid_state' };

  const { linkId, claimedBy, expiresAt } = visit.record;
  const { record: link } = await read(table, LINK, linkId);
  if (!link) return { outcome: 'link_expired' };
  if (claimedBy !== undefined || clock.now() >= expiresAt) return { outcome: 'invalid_state', link };
  try {
    return { link, ...(await redeem(services, publicUrl, { visitId, visit, linkId, link, cookie }, arrival)) };
  } catch (error) {
    log.warn('The callback failed', { connection_id: link.connectionId, error });
    return { outcome: 'broker_error', link };
  }
}

async function redeem(services: Services, publicUrl: string, verified: Verified, arrival: Arrival): Promise<Ending> {
  const { settings, table, clock, credentials, vault, post } = services;
  const { link, cookie } = verified;
  const { connectionId: id, region, clientId } = link;
  const { code, error } = arrival;
  const { record: slot } = await read(table, SLOT, id);
  if (!isUsable(link, slot, clock.now())) return { outcome: 'link_expired' };
  if (error !== undefined || !code) {
    await claim(services, verified);
    return { outcome: error === 'access_denied' ? 'access_denied' : 'provider_error' };
  }

  const [client, key] = await Promise.all([credentials.get(region, clientId), vault.newKey(id)]);
  // A code that is sent twice revokes the grant that it gave (RFC 6749, section 4.1.2).
  if (!(await claim(services, verified))) return { outcome: 'invalid_state' };
  const sentAt = clock.now();
  const answer = await credentials.authenticate(region, client, async (candidate) => {
    const request = exchangeRequest(settings, authorization(publicUrl, link, cookie), candidate, code);
    const timeoutMs = clock.remainingMs() - KEEP_MS;
    return judge(await post({ ...request, timeoutMs }), clock.now());
  });
  if (answer.kind !== 'issued') {
    services.log.warn('Bluebeam did not exchange the code', { connection_id: id, result: answer.kind });
    return { outcome: 'provider_error' };
  }
  try {
    return await receive(services, verified, slot, key, sentAt, answer);
  } finally {
    // Last, so that it takes no time from storing the grant.
    await reportProgress(services, region);
  }
}

async function receive(
  services: Services,
  { linkId, link }: Verified,
  slot: Slot | undefined,
  key: DataKey,
  sentAt: EpochMs,
  answer: Issued,
): Promise<Ending> {
  const { connectionId: id, region, clientId } = link;
  if (!answer.refreshToken) return { outcome: 'missing_refresh_token' };

  const confirmation = link.requireConfirmation ? randomSecret() : undefined;
  const consent: Consent = {
    linkId,
    link,
    grant: { id: randomUUID(), region, clientId, authorizedAt: sentAt },
    tokens: sealTokens(key, 0, sentAt, { refreshToken: answer.refreshToken, scopes: link.scopes }, answer),
    ...(confirmation && { confirmation: { digest: sha256(confirmation), expiresAt: sentAt + CONFIRM_WITHIN_MS } }),
  };
  if (link.expectedEmail && !hasEmail(consent.tokens.user, link.expectedEmail)) return { outcome: 'wrong_user' };
  const refused = objection(consent, slot);
  if (refused) return { outcome: refused };

  const admitted = await storeOrPark(services, { kind: 'parked-consent', id, consent }, () =>
    admit(services, id, consent),
  );
  const expected = confirmation ? 'pending_confirmation' : 'connected';
  const outcome = admitted === 'parked' ? expected : admitted.outcome;
  return { outcome, confirmation: outcome === 'pending_confirmation' ? confirmation : undefined };
}

async function claim({ table }: Services, { visitId, visit }: Verified): Promise<boolean> {
  const claimedBy = randomUUID();
  const take = (current: Visit | undefined): Visit | undefined =>
    current && current.claimedBy === undefined ? { ...current, claimedBy } : undefined;
  return (await change(table, VISIT, visitId, take, visit)).record?.claimedBy === claimedBy;
}
