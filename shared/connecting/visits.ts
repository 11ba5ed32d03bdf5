import { callbackRoute } from '../api/links';
import type { Outcome, OutcomeReason } from '../api/outcomes';
import { consentUrl, type Authorization } from '../bluebeam/requests';
import { isRandomSecret, randomSecret, sha256 } from '../digest';
import type { Connection } from '../model/connection';
import type { ConnectionItem } from '../model/connection-item';
import type { StoredLink } from '../model/consent';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { LINK, VISIT } from '../storage/consents';
import { rememberFailedConsent } from '../storage/history';
import { create, read } from '../storage/records';
import { MINUTE, type EpochMs } from '../time';
import { isVoid } from './links';

/** Long enough to sign in at Bluebeam, even if the user has to reset a forgotten password. */
const VISIT_MS = 20 * MINUTE;

/** How a visit ended. The browser goes to the link's `returnUrl` if there is one, or else to the result page. */
export interface Ending {
  outcome: Outcome;
  reason?: OutcomeReason | undefined;
  linkId?: string | undefined;
  link?: StoredLink | undefined;
  confirmation?: string | undefined;
}

export interface Departure {
  outcome: 'sent_to_consent';
  linkId: string;
  link: StoredLink;
  url: string;
  state: string;
  /** Proves to the callback that the same browser began the visit. */
  cookie: string;
}

type Needs = Pick<Services, 'settings' | 'table' | 'clock' | 'log'>;

/** Begins a visit. This does not use up the link, because email scanners open links too. */
export async function beginVisit(
  needs: Needs,
  publicUrl: string,
  ticket: string | undefined,
): Promise<Departure | Ending> {
  const { settings, table, clock, log } = needs;
  if (!isRandomSecret(ticket)) return { outcome: 'link_expired', reason: 'link_incomplete' };
  const linkId = sha256(ticket);
  let link: StoredLink | undefined;
  try {
    link = (await read(table, LINK, linkId)).record;
    if (!link) return { outcome: 'link_expired', reason: 'link_unknown' };
    const { record: item } = await read(table, CONNECTION, link.connectionId);
    const unusable = whyUnusable(link, item, clock.now());
    if (unusable) {
      await rememberFailedVisit(needs, link, unusable.outcome);
      return { ...unusable, linkId, link };
    }

    const state = randomSecret();
    const cookie = randomSecret();
    await create(table, VISIT, sha256(state), {
      linkId,
      cookieDigest: sha256(cookie),
      expiresAt: clock.now() + VISIT_MS,
    });
    const url = consentUrl(settings, authorization(publicUrl, link, cookie), link.clientId, state);
    return { outcome: 'sent_to_consent', linkId, link, url, state, cookie };
  } catch (error) {
    log.warn('A visit could not begin', { connection_id: link?.connectionId, error });
    return { outcome: 'broker_error', linkId, link };
  }
}

/** A user who comes back to a used link has not failed to connect, unless the connection needs a new consent. */
export function rememberFailedVisit(needs: Needs, link: StoredLink, outcome: Outcome): Promise<void> {
  const isFailure = ({ refusal }: Connection): boolean => link.usedBy === undefined || refusal !== undefined;
  return rememberFailedConsent(needs, link.connectionId, outcome, isFailure);
}

export function whyUnusable(link: StoredLink, item: ConnectionItem | undefined, now: EpochMs): Ending | undefined {
  if (isVoid(link, item)) return { outcome: 'link_expired' };
  if (link.usedBy !== undefined) return { outcome: 'link_expired', reason: 'link_used' };
  return now < link.expiresAt ? undefined : { outcome: 'link_expired' };
}

/** The PKCE verifier is derived from the cookie, so it is never stored and `authorize` needs no KMS key. */
export function authorization(publicUrl: string, { region, scopes }: StoredLink, cookie: string): Authorization {
  const verifier = sha256(`verifier ${cookie}`, 'base64url');
  return { region, scopes, verifier, redirectUri: `${publicUrl}${callbackRoute.path}` };
}

/**
 * A grant's id is derived from the visit's cookie, so the cookie proves which browser gave the grant. A cookie that the
 * callback set would not do, because after a double tap the browser discards the response that completed the consent.
 */
export function grantIdOfVisit(cookie: string): string {
  return sha256(`grant of visit ${cookie}`).slice(0, 32);
}
