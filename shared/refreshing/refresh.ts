// One refresh, from top to bottom. A refresh is open until it has an outcome. Any further request in that time sends the
// same token again, and is called a replay.
import { randomUUID } from 'node:crypto';
import type { Connection } from '../model/connection';
import { Problem } from '../problems';
import { stateOf } from '../protocol/state';
import { REFRESH_MS, REQUEST_MS, STRAY_WRITE_MS } from '../protocol/timing';
import type { Failure } from '../protocol/token-response';
import { withFailedAttempt, type Attempt, type FailedAttempt } from '../protocol/transitions';
import type { Services } from '../services';
import { remember } from '../storage/history';
import { sealTokens } from '../storage/seal-tokens';
import {
  blockAfterLease,
  blockBeforeLease,
  reportLostResponse,
  reportOutcome,
  requestRetries,
  type Block,
} from './breaker';
import { Lease } from './lease';
import { checkBucketFirst, recover } from './recover';
import { holdIfRestored } from './restore';
import { sendWithReplays, type Prepared, type Success } from './send';
import { storeOrPark, storeResponse } from './store';
import { changeTarget, type Refreshed, type Target } from './target';

/** A `rotation` comes from a sweep, and also replaces the data key. A `demand` is any other refresh, and keeps the key. */
export type Purpose = 'rotation' | 'demand';

/** Begins or continues a refresh, as far as the connection's state allows. The caller decides whether one is wanted. */
export async function refresh(services: Services, target: Target, purpose: Purpose): Promise<Refreshed> {
  const { breakers, clock } = services;
  const { connection } = target;
  if (await holdIfRestored(services, connection)) return { result: 'restored', item: target.item };
  const state = stateOf(connection, clock.now());
  if (state.kind === 'leased') return { result: 'deferred', item: target.item };
  if (state.kind === 'awaiting-recovery') {
    return { result: 'deferred', item: await recover(services, target, state.holderGoneAt) };
  }
  const isReplay = state.kind === 'replayable';

  // 1. Stop early if the breaker is known to be open.
  const knownBlock = !isReplay && (await blockBeforeLease(services, target));
  if (knownBlock) return blocked(services, target, knownBlock, purpose);

  // 2. Do everything that can fail on our side. The bucket may hold newer tokens, or a renewed lease.
  const [prepared, recovered] = await Promise.allSettled([
    prepare(services, target, purpose),
    checkBucketFirst(services, target),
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
  const { grant, tokens, openRefresh } = connection;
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
  if (services.clock.remainingMs() < (openRefresh ? REQUEST_MS : REFRESH_MS)) {
    throw new Problem('broker_unavailable', 'Too little time was left to refresh the token safely. Try again.', 1);
  }
  return { client, key, held };
}

function newAttempt({ clock }: Services, { attempts, tokens, openRefresh }: Connection): Attempt {
  const startedAt = clock.now();
  return {
    leaseId: randomUUID(),
    number: attempts + 1,
    sealedRefreshToken: tokens.sealedRefreshToken,
    isReplay: openRefresh !== undefined,
    startedAt,
    holderGoneAt: startedAt + clock.remainingMs() + STRAY_WRITE_MS,
  };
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
