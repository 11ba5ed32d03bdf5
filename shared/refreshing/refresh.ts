// One refresh, from top to bottom. This is the only code that sends a stored refresh token to the token endpoint.
//
// A token is never sent while a request for it is still open. That request may only be waiting in a queue at
// Bluebeam, and would later invalidate whatever the second request got.
//
// A replay sends the same token again after a lost response. `connection.round` is the stored name for a refresh that
// has begun and has no outcome yet, so any request made while it is set is a replay.
//
// This code cannot save a grant if Bluebeam uses the token and then loses every response for the whole grace period,
// or keeps the connection alive and never responds. docs/reliability.md lists all the limits.
import { randomUUID } from 'node:crypto';
import { callBluebeam } from '../bluebeam/call';
import { refreshRequest } from '../bluebeam/requests';
import { judge } from '../bluebeam/responses';
import type { Client } from '../bluebeam/secret-format';
import type { Connection } from '../model/connection';
import { Problem } from '../problems';
import { stateOf } from '../protocol/state';
import {
  canWaitForQueue,
  REFRESH_MS,
  replayTime,
  REQUEST_MS,
  STORE_MS,
  STRAY_WRITE_MS,
  timingOf,
} from '../protocol/timing';
import type { Failure, Issued } from '../protocol/token-response';
import { withFailedAttempt, type Attempt, type FailedAttempt } from '../protocol/transitions';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { remember } from '../storage/history';
import { read } from '../storage/records';
import { sealTokens, type Held } from '../storage/seal-tokens';
import type { DataKey } from '../storage/vault';
import type { EpochMs } from '../time';
import {
  blockAfterLease,
  blockBeforeLease,
  reportLostResponse,
  reportOutcome,
  requestRetries,
  type Block,
} from './breaker';
import { enqueue } from './enqueue';
import { Lease } from './lease';
import { findParkedSuccessor, recover } from './recover';
import { storeOrPark, storeResponse } from './store';
import { changeTarget, type Refreshed, type Target } from './target';

/** A `rotation` comes from a sweep, and also replaces the data key. A `demand` skips that, because a caller is waiting. */
export type Purpose = 'rotation' | 'demand';

/** Everything that is needed to send the token and to encrypt the response, so that neither needs KMS or the table. */
interface Prepared {
  client: Client;
  key: DataKey;
  held: Held;
}

interface Success {
  issued: Issued;
  sentAt: EpochMs;
  wasReplayed: boolean;
}

/** Begins or continues a refresh, as far as the connection's state allows. The caller decides whether one is wanted. */
export async function refresh(services: Services, target: Target, purpose: Purpose): Promise<Refreshed> {
  const { breakers, clock } = services;
  const { connection } = target;
  const state = stateOf(connection, clock.now());
  if (state.kind === 'leased') return { result: 'deferred', item: target.item };
  if (state.kind === 'awaiting-recovery') {
    return { result: 'deferred', item: await recover(services, target, state.holderGoneAt) };
  }
  const isReplay = state.kind === 'replayable';

  // 1. Stop early if the breaker is known to be open.
  const knownBlock = !isReplay && (await blockBeforeLease(services, target));
  if (knownBlock) return blocked(services, target, knownBlock, purpose);

  // 2. Do everything that can fail on our side. After a crash or a restore, newer tokens may be parked.
  const [prepared, recovered] = await Promise.allSettled([
    prepare(services, target, purpose),
    findParkedSuccessor(services, target),
  ]);
  if (recovered.status === 'rejected') throw recovered.reason;
  if (recovered.value) return { result: 'deferred', item: recovered.value };
  if (prepared.status === 'rejected') throw prepared.reason;

  // 3. Take the lease. The breaker is read at the same time, which adds no delay, and `blockAfterLease` uses that read.
  const attempt = newAttempt(services, connection);
  const [lease] = await Promise.all([Lease.take(services, target, attempt), breakers.read(connection.grant.region)]);
  if (!lease.isOurs) return { result: 'deferred', item: lease.target.item };
  const block = !isReplay && (await blockAfterLease(services, target, attempt.leaseId));
  if (block) {
    const { item } = await release(services, lease, { failure: { kind: 'unsent' }, lostResponse: false });
    return blocked(services, { ...target, item }, block, purpose);
  }

  return lease.renewDuring(async () => {
    // 4. Send the token and wait. Send it again only if the request has ended without a usable response.
    // The breaker hears of a lost response at once, but in the background, so that a slow table delays no replay.
    let reportingLoss: Promise<void> | undefined;
    const outcome = await sendWithReplays(services, lease, prepared.value, () => {
      reportingLoss ??= reportLostResponse(services, target);
    });

    // 5. Store or park the new tokens, or else record the failure.
    const refreshed = await (
      'issued' in outcome ? keep(services, lease, prepared.value, outcome) : release(services, lease, outcome)
    ).finally(() => reportingLoss);

    // 6. Tell the log and the breaker.
    observe(services, target, refreshed.result, 'failure' in outcome ? outcome.failure : undefined);
    await reportOutcome(services, target, attempt.leaseId, { ...refreshed, lostResponse: reportingLoss !== undefined });
    return refreshed;
  });
}

async function blocked(services: Services, target: Target, result: Block, purpose: Purpose): Promise<Refreshed> {
  // An open breaker, unlike a pause, can be closed by retrying the connections that last lost a response.
  if (result === 'blocked' && purpose === 'demand') await requestRetries(services, target.connection.grant.region);
  return { result, item: target.item };
}

async function prepare(services: Services, { id, connection }: Target, purpose: Purpose): Promise<Prepared> {
  const { grant, tokens, round } = connection;
  const [client, oldKey] = await Promise.all([
    services.credentials.get(grant.region, grant.clientId),
    services.vault.keyFor(id, tokens.wrappedKey),
  ]);
  const { access, scopes, user } = tokens;
  const held = {
    refreshToken: oldKey.decrypt('refresh_token', tokens.sealedRefreshToken),
    access: access && { token: oldKey.decrypt('access_token', access.sealedToken), expiresAt: access.expiresAt },
    scopes,
    user,
  };
  const key = purpose === 'rotation' ? await services.vault.newKey(id) : oldKey;
  if (services.clock.remainingMs() < (round ? REQUEST_MS : REFRESH_MS)) {
    throw new Problem('broker_unavailable', 'Too little time was left to refresh the token safely. Try again.', 1);
  }
  return { client, key, held };
}

function newAttempt({ clock }: Services, { attempts, tokens, round }: Connection): Attempt {
  const startedAt = clock.now();
  return {
    leaseId: randomUUID(),
    number: attempts + 1,
    sealedRefreshToken: tokens.sealedRefreshToken,
    isReplay: round !== undefined,
    startedAt,
    holderGoneAt: startedAt + clock.remainingMs() + STRAY_WRITE_MS,
  };
}

async function sendWithReplays(
  services: Services,
  lease: Lease,
  prepared: Prepared,
  onLostResponse: () => void,
): Promise<Success | FailedAttempt> {
  const { clock, settings } = services;
  const timing = timingOf(settings);
  const failed: FailedAttempt = { failure: { kind: 'unsent' }, lostResponse: false };
  let mayHandOver = true;
  for (let isReplay = lease.attempt.isReplay; ; isReplay = true) {
    const { response, sentAt } = await send(services, lease, prepared, isReplay);
    if (response.kind === 'issued') return { issued: response, sentAt, wasReplayed: isReplay };
    if (response.kind !== 'unsent') failed.failure = response;
    if (response.kind === 'answer_lost') {
      failed.lostResponse = true;
      onLostResponse();
    }

    const mayHaveBeenUsed = isReplay || failed.lostResponse;
    const isFirstReplayNext = !isReplay;
    const replayAt = replayTime(isFirstReplayNext, lease.replayUntil, timing, clock.now());
    if (!mayHaveBeenUsed || response.kind === 'grant_refused' || replayAt === undefined) return failed;

    // After one replay, the queue takes over while it can be trusted to be in time, so that the caller need not wait.
    // It also takes over if this invocation could no longer wait for the response.
    const isOutOfTime = clock.now() + clock.remainingMs() < replayAt + REQUEST_MS;
    const dueAt = isOutOfTime ? clock.now() : clock.now() + timing.handOverMs;
    if (mayHandOver && (isOutOfTime || (isReplay && canWaitForQueue(dueAt, lease.replayUntil)))) {
      if (await handOver(services, lease.target.id, dueAt)) return { ...failed, replayAt: dueAt };
      mayHandOver = false;
    }
    await clock.sleep(Math.max(0, replayAt - clock.now()));
  }
}

/** Sends the token once, and returns only when the request has ended. */
async function send(
  services: Services,
  lease: Lease,
  prepared: Prepared,
  isReplay: boolean,
): Promise<{ response: Issued | Failure; sentAt: EpochMs }> {
  const { clock, credentials, settings } = services;
  const { region } = lease.target.connection.grant;
  const { refreshToken } = prepared.held;
  let sentAt = clock.now();
  // If Bluebeam refuses our client secret, the callback runs again with another version of it.
  const response = await credentials.authenticate<Issued | Failure>(region, prepared.client, async (client) => {
    sentAt = clock.now();
    // These are checked at the last moment, because a replay after the grace period revokes the whole grant.
    const isTooLate = (isReplay && sentAt > lease.replayUntil) || clock.remainingMs() < REQUEST_MS;
    if (isTooLate || !lease.allowsSending()) return { kind: 'unsent' };
    prepared.client = client; // A replay starts with the version of the secret that was tried last.
    // The response may be the only copy of the grant, so the request gets all the time that is left.
    const timeoutMs = clock.remainingMs() - STORE_MS;
    return callBluebeam(services, {
      action: 'refresh',
      connectionId: lease.target.id,
      request: { ...refreshRequest(settings, region, client, refreshToken), timeoutMs },
      read: (reply) => judge(reply, clock.now(), refreshToken),
      expected: 'issued',
    });
  });
  return { response, sentAt };
}

/**
 * Queues the next replay for another function. Returns false if the queue is down. It also returns false if the table
 * is down, because that function could then not take the lease.
 */
async function handOver(services: Services, id: string, replayAt: EpochMs): Promise<boolean> {
  const reached = await Promise.all([
    enqueue(services, { kind: 'recover', id }, replayAt),
    read(services.table, CONNECTION, id).then(Boolean, () => false),
  ]);
  return reached.every(Boolean);
}

async function keep(services: Services, lease: Lease, { key, held }: Prepared, success: Success): Promise<Refreshed> {
  const { id, connection, item } = lease.target;
  const origin = { attempt: lease.attempt.number, issuedAt: success.sentAt, tableId: services.table.id };
  const tokens = sealTokens(key, origin, held, success.issued);
  const response = { kind: 'parked-answer', id, grant: connection.grant, tokens } as const;
  const stored = await storeOrPark(services, response, () => storeResponse(services, response, item));
  if (stored === 'parked') return { result: 'parked', item };
  if (success.wasReplayed) await remember(services, id, { event: 'recovered_by_replay' });
  return { result: 'rotated', item: stored };
}

async function release(services: Services, { target, attempt }: Lease, failed: FailedAttempt): Promise<Refreshed> {
  const { clock, random } = services;
  const item = await changeTarget(services, target, (current) =>
    withFailedAttempt(current, attempt, failed, clock.now(), random()),
  );
  return { result: failed.failure.kind, item };
}

function observe(
  { log, measure }: Services,
  { id, connection }: Target,
  result: Refreshed['result'],
  failure: Failure | undefined,
): void {
  if (result === 'grant_refused' && !connection.refusal) measure('GrantsRefused');
  if (['answer_lost', 'rate_limited', 'provider_unavailable'].includes(result)) measure('ProviderFailures');
  const trace = failure?.kind === 'unsent' ? undefined : failure;
  log.audit({ action: 'refresh', connection_id: id, result, cause: trace?.cause, elapsed_ms: trace?.elapsedMs });
}
