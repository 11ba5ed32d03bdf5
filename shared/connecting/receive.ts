// Builds a consent record from the tokens of a code exchange. Stores it in the table, or parks it if that fails.
import { hasEmail } from '../bluebeam/identity';
import { randomSecret, sha256 } from '../digest';
import type { ConnectionItem } from '../model/connection-item';
import type { Consent, StoredLink } from '../model/consent';
import type { Issued } from '../protocol/token-response';
import { storeOrPark } from '../refreshing/store';
import type { Services } from '../services';
import { sealTokens } from '../storage/seal-tokens';
import type { DataKey } from '../storage/vault';
import { MINUTE, type EpochMs } from '../time';
import { admit, objection } from './admit';
import { grantIdOfVisit, type Ending } from './visits';

const CONFIRM_WITHIN_MS = 10 * MINUTE;

export interface Exchange {
  linkId: string;
  link: StoredLink;
  /** The visit's cookie. */
  cookie: string;
  /** The connection item as it was before the code was sent. */
  item: ConnectionItem | undefined;
  key: DataKey;
  sentAt: EpochMs;
  response: Issued;
}

export async function receive(
  services: Services,
  { linkId, link, cookie, item, key, sentAt, response }: Exchange,
): Promise<Ending> {
  const { connectionId: id, region, clientId } = link;
  if (!response.refreshToken) return { outcome: 'missing_refresh_token' };

  const confirmation = link.requireConfirmation ? randomSecret() : undefined;
  const consent: Consent = {
    linkId,
    link,
    grant: {
      id: confirmation ? grantIdOf(confirmation) : grantIdOfVisit(cookie),
      region,
      clientId,
      authorizedAt: sentAt,
    },
    tokens: sealTokens(
      key,
      { attempt: 0, issuedAt: sentAt, tableId: services.table.id },
      { refreshToken: response.refreshToken, scopes: link.scopes },
      response,
    ),
    ...(confirmation && { confirmation: { digest: sha256(confirmation), expiresAt: sentAt + CONFIRM_WITHIN_MS } }),
  };
  if (link.expectedEmail && !hasEmail(consent.tokens.user, link.expectedEmail)) return { outcome: 'wrong_user' };
  const refused = objection(consent, item);
  if (refused) return { outcome: refused };

  const admitted = await storeOrPark(services, { kind: 'parked-consent', id, consent }, () =>
    admit(services, id, consent),
  );
  const expected = confirmation ? 'pending_confirmation' : 'connected';
  const outcome = admitted === 'parked' ? expected : admitted.outcome;
  return { outcome, confirmation: outcome === 'pending_confirmation' ? confirmation : undefined };
}

/**
 * Derives a grant's id from its confirmation value. `confirm` can then recognize the grant whether it is parked,
 * waiting or already installed.
 */
export function grantIdOf(confirmation: string): string {
  return sha256(`grant ${confirmation}`).slice(0, 32);
}
