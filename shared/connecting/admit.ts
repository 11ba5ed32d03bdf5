// Turns a consent into the connection's grant. This is idempotent, because a parked consent may be processed twice.
import { isSameUser } from '../bluebeam/identity';
import type { Connection } from '../model/connection';
import type { ConnectionItem } from '../model/connection-item';
import type { Consent } from '../model/consent';
import { rotationTime } from '../protocol/schedule';
import { withTokens } from '../protocol/transitions';
import type { Services } from '../services';
import { changeConnectionItem } from '../storage/change-connection';
import { LINK, WAITING } from '../storage/consents';
import { change } from '../storage/records';
import type { EpochMs } from '../time';
import { isVoid } from './links';

/** The most grants that can wait for confirmation under one id. This keeps the item small, however many links exist. */
const MAX_WAITING = 5;

type Objection = 'link_expired' | 'wrong_user';

export type Installation = { outcome: 'connected'; connection: Connection } | { outcome: Objection };
export type Admission = Installation | { outcome: 'pending_confirmation' };

export async function admit(services: Services, id: string, consent: Consent): Promise<Admission> {
  const { table, clock } = services;
  const { id: usedBy, authorizedAt: usedAt } = consent.grant;
  const link = await change(table, LINK, consent.linkId, (current) =>
    current && current.usedBy === undefined ? { ...current, usedBy, usedAt } : undefined,
  );
  if (link.record?.usedBy !== usedBy) return { outcome: 'link_expired' };
  if (!consent.confirmation) return install(services, id, consent);

  const { expiresAt } = consent.confirmation;
  await change(table, WAITING, id, (current) => {
    const others = current?.consents.filter((other) => other.grant.id !== usedBy && isWaiting(other, clock.now()));
    const consents = [...(others ?? []), consent].slice(-MAX_WAITING);
    return { consents, expiresAt: Math.max(expiresAt, current?.expiresAt ?? 0) };
  });
  return { outcome: 'pending_confirmation' };
}

export async function install(services: Services, id: string, consent: Consent): Promise<Installation> {
  const { link, grant, tokens } = consent;
  const rotateAt = rotationTime(services.settings, tokens.issuedAt, services.random());
  const { record: item } = await changeConnectionItem(services, id, (current) => {
    const old = current.connection;
    if (old?.grant.id === grant.id || objection(consent, current)) return undefined;
    const kept = { createdAt: old?.createdAt ?? grant.authorizedAt, metadata: link.metadata ?? old?.metadata ?? {} };
    return { ...current, connection: withTokens({ ...kept, grant }, tokens, rotateAt) };
  });
  if (item?.connection?.grant.id === grant.id) return { outcome: 'connected', connection: item.connection };
  return { outcome: objection(consent, item) ?? 'link_expired' };
}

/** Returns the reason why this consent may not replace the stored connection, or undefined if it may. */
export function objection({ link, grant, tokens }: Consent, item: ConnectionItem | undefined): Objection | undefined {
  const stored = item?.connection;
  // A consent that was parked for a while must not undo a later one.
  if (isVoid(link, item) || (stored && stored.grant.authorizedAt > grant.authorizedAt)) return 'link_expired';
  const owner = stored?.tokens.user;
  return owner && !link.allowUserChange && !isSameUser(owner, tokens.user) ? 'wrong_user' : undefined;
}

export function isWaiting({ confirmation }: Consent, now: EpochMs): boolean {
  return confirmation !== undefined && now < confirmation.expiresAt;
}
