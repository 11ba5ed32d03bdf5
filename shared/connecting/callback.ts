import { randomUUID } from 'node:crypto';
import { REASONS, type OutcomeReason } from '../api/outcomes';
import { callBluebeam } from '../bluebeam/call';
import { exchangeRequest } from '../bluebeam/requests';
import { judge } from '../bluebeam/responses';
import { isRandomSecret, sha256 } from '../digest';
import type { StoredLink, Visit } from '../model/consent';
import { isMisconfiguration } from '../problems';
import { STORE_MS } from '../protocol/timing';
import type { NoTokens } from '../protocol/token-response';
import { reportSuccess } from '../refreshing/breaker';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { LINK, VISIT } from '../storage/consents';
import { change, read, type Snapshot } from '../storage/records';
import { SECOND, type EpochMs } from '../time';
import { receive } from './receive';
import { authorization, rememberFailedVisit, whyUnusable, type Ending } from './visits';

const POLL_MS = SECOND / 4;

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

/** `claimed` means that another callback has taken the visit. */
type Redeemed = Ending | 'claimed';

export async function finishVisit(services: Services, publicUrl: string, arrival: Arrival): Promise<Ending> {
  const { table, clock, log } = services;
  const { state, cookie } = arrival;
  if (!isRandomSecret(state)) return { outcome: 'invalid_state' };
  const visitId = sha256(state);
  const visit = await read(table, VISIT, visitId);
  if (!visit.record) return { outcome: 'invalid_state' };

  const { linkId, cookieDigest, claimedBy, expiresAt } = visit.record;
  const { record: link } = await read(table, LINK, linkId);
  // The cookie proves that this browser began the visit. Without that check, an attacker could begin a visit and have a
  // victim's browser finish it. The cookie may also simply have expired, so the app is still told the outcome.
  const isSameBrowser = cookie !== undefined && cookieDigest === sha256(cookie);
  if (!link) return { outcome: isSameBrowser ? 'link_expired' : 'invalid_state' };

  let ending: Redeemed = claimedBy === undefined ? { outcome: 'invalid_state' } : 'claimed';
  if (ending !== 'claimed' && isSameBrowser && clock.now() < expiresAt) {
    try {
      ending = await redeem(services, publicUrl, { visitId, visit, linkId, link, cookie }, arrival);
    } catch (error) {
      log.warn('The callback failed', { connection_id: link.connectionId, error });
      ending = { outcome: 'broker_error', reason: isMisconfiguration(error) ? 'broker_misconfigured' : undefined };
    }
  }
  if (ending === 'claimed') {
    // The browser has merely come back to a visit that another callback handles, so this is not another failure.
    if (isSameBrowser) await waitForExchange(services, visitId);
    ending = { outcome: 'invalid_state' };
  } else if (ending.outcome !== 'connected' && ending.outcome !== 'pending_confirmation') {
    await rememberFailedVisit(services, link, ending.outcome);
  }
  return { ...ending, linkId, link: isSameBrowser || link.returnUrl ? link : undefined };
}

async function redeem(services: Services, publicUrl: string, verified: Verified, arrival: Arrival): Promise<Redeemed> {
  const { settings, table, clock, credentials, vault } = services;
  const { link, cookie } = verified;
  const { connectionId: id, region, clientId } = link;
  const { code, error } = arrival;
  const { record: item } = await read(table, CONNECTION, id);
  const unusable = whyUnusable(link, item, clock.now());
  if (unusable) return unusable;
  if (error !== undefined || !code) {
    await claim(services, verified);
    if (error === 'access_denied') return { outcome: 'access_denied' };
    return { outcome: 'provider_error', reason: REASONS.find((known) => known === error) };
  }

  const [client, key] = await Promise.all([credentials.get(region, clientId), vault.newKey(id)]);
  // A code that is sent twice revokes the grant that it gave (RFC 6749, section 4.1.2).
  if (!(await claim(services, verified, clock.now() + clock.remainingMs()))) return 'claimed';
  const sentAt = clock.now();
  const asked = authorization(publicUrl, link, cookie);
  let isIssued = false;
  try {
    const response = await credentials.authenticate(region, client, (candidate) =>
      callBluebeam(services, {
        action: 'code_exchange',
        connectionId: id,
        request: { ...exchangeRequest(settings, asked, candidate, code), timeoutMs: clock.remainingMs() - STORE_MS },
        read: (reply) => ({ ...judge(reply, clock.now()), text: reply.kind === 'reply' ? reply.text : '' }),
        expected: 'issued',
      }),
    );
    if (response.kind !== 'issued') return { outcome: 'provider_error', reason: reasonFor(response, response.text) };
    isIssued = true;
    return await receive(services, { linkId: verified.linkId, link, cookie, item, key, sentAt, response });
  } finally {
    // Tell a waiting callback that the exchange is over, and the breaker that Bluebeam issued tokens. This comes last,
    // so that it takes no time away from storing the grant.
    await Promise.all([endExchange(services, verified), isIssued && reportSuccess(services, region)]);
  }
}

/** Picks the reason from a fixed list, so that no text from Bluebeam is passed on. */
function reasonFor({ kind }: NoTokens, responseText: string): OutcomeReason | undefined {
  if (kind === 'rate_limited') return 'temporarily_unavailable';
  const named = REASONS.find((known) => responseText.includes(`"${known}"`));
  return named ?? (kind === 'client_refused' ? 'invalid_client' : undefined);
}

async function claim({ table }: Services, { visitId, visit }: Verified, busyUntil?: EpochMs): Promise<boolean> {
  const claimedBy = randomUUID();
  const take = (current: Visit | undefined): Visit | undefined =>
    current && current.claimedBy === undefined ? { ...current, claimedBy, busyUntil } : undefined;
  return (await change(table, VISIT, visitId, take, visit)).record?.claimedBy === claimedBy;
}

/** If this write fails, a second callback merely waits longer. */
async function endExchange({ table }: Services, { visitId }: Verified): Promise<void> {
  const end = (current: Visit | undefined): Visit | undefined =>
    current?.busyUntil === undefined ? undefined : { ...current, busyUntil: undefined };
  await change(table, VISIT, visitId, end).catch(() => undefined);
}

/**
 * After a double tap on Allow, the browser follows only the second callback. That one waits for the first, so that the
 * page which it leads to finds the grant.
 */
async function waitForExchange({ table, clock }: Services, visitId: string): Promise<void> {
  while (clock.remainingMs() > 2 * SECOND) {
    const visit = await read(table, VISIT, visitId).catch(() => undefined);
    if (clock.now() >= (visit?.record?.busyUntil ?? 0)) return;
    await clock.sleep(POLL_MS);
  }
}
