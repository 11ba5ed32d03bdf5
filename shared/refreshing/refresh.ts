// The one path on which a refresh token is spent: prepare, lease, spend, salvage, commit or park.
import { randomUUID } from 'node:crypto';
import { judge } from '../bluebeam/answers';
import { refreshRequest } from '../bluebeam/requests';
import type { Client } from '../bluebeam/secret-format';
import type { Issued } from '../model/answer';
import type { Connection } from '../model/connection';
import { Problem } from '../model/problems';
import { gate, HOLD_OFF_MS, LEASE_MS, SEND_WITHIN_MS } from '../model/schedule';
import type { Slot } from '../model/slot';
import { withFailure, withHold, withLease, type Attempt, type Failure } from '../model/transitions';
import type { Services } from '../services';
import { changeGrant } from '../storage/outbox';
import type { Snapshot } from '../storage/records';
import { sealTokens, type Held } from '../storage/seal-tokens';
import type { DataKey } from '../storage/vault';
import { SECOND } from '../time';
import { commit } from './commit';
import { storeOrPark } from './park';

const SPEND_TIMEOUT_MS = 10 * SECOND;
/** For an answer that takes its whole timeout, then a commit that does too, then parking. */
const SPEND_AND_KEEP_MS = SPEND_TIMEOUT_MS + 6 * SECOND;
/** The invocation time without which no attempt begins. */
export const ATTEMPT_MS: number = SEND_WITHIN_MS + SPEND_AND_KEEP_MS;

/** A connection as its caller read it. */
export interface Target {
  id: string;
  connection: Connection;
  slot: Snapshot<Slot>;
}

export interface Refreshed {
  /** `deferred`: another attempt, a hold-off or a change to the connection came first. */
  result: 'rotated' | 'parked' | 'deferred' | Failure['kind'];
  slot: Snapshot<Slot>;
}

interface Prepared {
  client: Client;
  key: DataKey;
  held: Held;
}

export async function refresh(services: Services, target: Target, dataKey: 'same' | 'new'): Promise<Refreshed> {
  const { id, connection } = target;
  const { kind } = gate(connection, services.clock.now());
  if (kind === 'needs-hold') return { result: 'deferred', slot: await holdOff(services, target) };
  if (kind !== 'open') return { result: 'deferred', slot: target.slot };

  const prepared = await prepare(services, target, dataKey);
  const attempt: Attempt = {
    id: randomUUID(),
    number: connection.attempts + 1,
    spends: connection.tokens.attempt,
    startedAt: services.clock.now(),
  };
  const [slot] = await Promise.all([
    changeGrant(services, id, connection.grant.id, (current) => withLease(current, attempt), target.slot),
    queueCheck(services, id, LEASE_MS + SECOND),
  ]);
  if (slot.record?.connection?.lease?.id !== attempt.id) return { result: 'deferred', slot };

  const leased = { ...target, slot };
  const answer = await spend(services, connection, prepared, attempt);
  const refreshed =
    answer.kind === 'issued'
      ? await keep(services, leased, prepared, attempt, answer)
      : await recordFailure(services, leased, attempt, answer);
  services.log.audit({ action: 'refresh', connection_id: id, result: refreshed.result });
  return refreshed;
}

/** All that can fail on our side is done before the token is spent. */
async function prepare(services: Services, { id, connection }: Target, dataKey: 'same' | 'new'): Promise<Prepared> {
  const { grant, tokens } = connection;
  const [client, oldKey] = await Promise.all([
    services.credentials.get(grant.region, grant.clientId),
    services.vault.keyFor(id, tokens.wrappedKey),
  ]);
  const { access, scopes, user } = tokens;
  const held = {
    refreshToken: oldKey.open('refresh_token', tokens.sealedRefreshToken),
    access: access && { token: oldKey.open('access_token', access.sealedToken), expiresAt: access.expiresAt },
    scopes,
    user,
  };
  // A replay is in a hurry, and does without the extra call.
  const key = dataKey === 'new' && !connection.round ? await services.vault.newKey(id) : oldKey;
  if (services.clock.remainingMs() < ATTEMPT_MS) {
    throw new Problem('broker_unavailable', 'Too little time was left to refresh the token safely. Try again.', 1);
  }
  return { client, key, held };
}

function spend(
  { credentials, clock, post, settings }: Services,
  { grant }: Connection,
  { client, held }: Prepared,
  attempt: Attempt,
): Promise<Issued | Failure> {
  return credentials.authenticate<Issued | Failure>(grant.region, client, async (candidate) => {
    // Sent any later, the request could outlast the lease and cross the next attempt's.
    if (clock.now() > attempt.startedAt + SEND_WITHIN_MS) return { kind: 'unsent' };
    const request = refreshRequest(settings, grant.region, candidate, held.refreshToken);
    return judge(await post({ ...request, timeoutMs: SPEND_TIMEOUT_MS }), clock.now(), held.refreshToken);
  });
}

async function keep(
  services: Services,
  { id, connection, slot }: Target,
  { key, held }: Prepared,
  attempt: Attempt,
  issued: Issued,
): Promise<Refreshed> {
  const tokens = sealTokens(key, attempt.number, attempt.startedAt, held, issued);
  const answer = { kind: 'parked-answer', id, grant: connection.grant, tokens } as const;
  const stored = await storeOrPark(services, answer, () => commit(services, answer, slot));
  return stored === 'parked' ? { result: 'parked', slot } : { result: 'rotated', slot: stored };
}

async function recordFailure(
  services: Services,
  { id, connection, slot }: Target,
  attempt: Attempt,
  failure: Failure,
): Promise<Refreshed> {
  const { kind } = failure;
  if (kind === 'grant_refused' && !connection.refusal) services.measure('GrantsRefused');
  if (kind === 'answer_lost' || kind === 'rate_limited' || kind === 'provider_unavailable') {
    services.measure('ProviderFailures');
  }
  const now = services.clock.now();
  const decide = (current: Connection): Connection | undefined =>
    withFailure(current, attempt, failure, now, services.random());
  const changed = await changeGrant(services, id, connection.grant.id, decide, slot);
  const round = changed.record?.connection?.round;
  if (round && (round.attempts === 1 || kind === 'unsent')) await queueCheck(services, id, SECOND);
  return { result: kind, slot: changed };
}

async function holdOff(services: Services, { id, connection, slot }: Target): Promise<Snapshot<Slot>> {
  const now = services.clock.now();
  const held = await changeGrant(services, id, connection.grant.id, (current) => withHold(current, now), slot);
  services.log.audit({ action: 'refresh', connection_id: id, result: 'held_off' });
  await queueCheck(services, id, HOLD_OFF_MS + SECOND);
  return held;
}

/** Goes on without the queue: the item is due as well, so a sweep will come to it. */
async function queueCheck({ queues, log }: Services, id: string, delayMs: number): Promise<void> {
  await queues.sendUrgent({ kind: 'check', id }, delayMs / SECOND).catch((error: unknown) => {
    log.warn('A recovery message could not be queued', { connection_id: id, error });
  });
}
