// Finds out what has become of a link and its connection, for the result page.
import type { Outcome } from '../api/outcomes';
import { sha256 } from '../digest';
import type { ConnectionItem } from '../model/connection-item';
import type { StoredLink } from '../model/consent';
import type { Region } from '../regions';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { LINK } from '../storage/consents';
import { read } from '../storage/records';
import type { EpochMs } from '../time';
import { isVoid } from './links';
import { grantIdOfVisit } from './visits';

export type LinkState =
  /** The link can still be used. */
  | 'open'
  | 'expired'
  /** The connection was deleted before anyone used the link. */
  | 'withdrawn'
  /** The user has consented, but the grant is not in the connection yet. It may be parked. */
  | 'saving'
  /** The connection is active, and this browser gave its grant. */
  | 'connected'
  /** The connection is active with this link's grant, which this browser cannot prove that it gave. */
  | 'connected_elsewhere'
  | 'must_reconnect'
  | 'replaced'
  | 'deleted'
  /** The link is used, but its grant has not reached the connection. */
  | 'used'
  | 'unknown'
  /** The table could not be read. */
  | 'unreadable';

export interface Result {
  state: LinkState;
  /** Where an unused link sends its user. */
  linkRegion?: Region | undefined;
  /** Only for the browser that gave the connection's present grant. */
  account?: { email: string | undefined; region: Region } | undefined;
}

export interface Visitor {
  ticket: string;
  visitCookies: string[];
  /** What the page's URL says happened last. Anyone can type it, so it never makes a result `connected`. */
  outcome: Outcome | undefined;
}

export async function readResult(
  { table, clock, log }: Pick<Services, 'table' | 'clock' | 'log'>,
  visitor: Visitor,
): Promise<Result> {
  try {
    const { record: link } = await read(table, LINK, sha256(visitor.ticket));
    if (!link) return { state: 'unknown' };
    const { record: item } = await read(table, CONNECTION, link.connectionId);
    return resultOf(link, item, visitor, clock.now());
  } catch (error) {
    log.warn('The result page could not read its link', { error });
    return { state: 'unreadable' };
  }
}

function resultOf(link: StoredLink, item: ConnectionItem | undefined, visitor: Visitor, now: EpochMs): Result {
  const { outcome, visitCookies } = visitor;
  const givenHere = visitCookies.map(grantIdOfVisit);
  const connection = item?.connection;
  const isOwn = connection !== undefined && givenHere.includes(connection.grant.id);
  const account = isOwn ? { email: connection.tokens.user?.email, region: connection.grant.region } : undefined;

  if (link.usedBy === undefined) {
    const stillActive = connection?.refusal ? undefined : account;
    if (isVoid(link, item)) return { state: 'withdrawn', account: stillActive };
    // A parked consent has not marked its link as used.
    if (outcome === 'connected') return { state: 'saving' };
    return { state: now < link.expiresAt ? 'open' : 'expired', linkRegion: link.region, account: stillActive };
  }

  if (!connection && isVoid(link, item)) return { state: 'deleted' };
  // A consent marks its link as used first, and then stores its grant, unless another user got there in between.
  if (!connection || connection.grant.authorizedAt < (link.usedAt ?? 0)) {
    return { state: givenHere.includes(link.usedBy) && outcome !== 'wrong_user' ? 'saving' : 'used' };
  }
  if (connection.refusal) return { state: 'must_reconnect', account };
  if (isOwn) return { state: 'connected', account };
  return { state: connection.grant.id === link.usedBy ? 'connected_elsewhere' : 'replaced' };
}
