// Sends a refresh token, and replays it if the response is lost. No other code sends a stored refresh token to the
// token endpoint.
//
// A token is never sent while our request for it is still open. That request may only be waiting in a queue at
// Bluebeam, and would later invalidate whatever the second request got.
//
// This cannot save a grant if Bluebeam uses the token and then loses every response for the whole grace period, or
// never responds and never closes the connection. docs/reliability.md lists all the limits.
import { callBluebeam } from '../bluebeam/call';
import { refreshRequest } from '../bluebeam/requests';
import { judge } from '../bluebeam/responses';
import type { Client } from '../bluebeam/secret-format';
import { nextReplay, REQUEST_MS, STORE_MS, timingOf } from '../protocol/timing';
import type { Failure, Issued } from '../protocol/token-response';
import type { FailedAttempt } from '../protocol/transitions';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { read } from '../storage/records';
import type { Held } from '../storage/seal-tokens';
import type { DataKey } from '../storage/vault';
import type { EpochMs } from '../time';
import { enqueue } from './enqueue';
import type { Lease } from './lease';

/** Everything that is needed to send the token and to encrypt the response, so that neither needs KMS or the table. */
export interface Prepared {
  client: Client;
  key: DataKey;
  held: Held;
}

export interface Success {
  issued: Issued;
  sentAt: EpochMs;
  wasReplayed: boolean;
}

export async function sendWithReplays(
  services: Services,
  lease: Lease,
  prepared: Prepared,
  onLostResponse: () => void,
): Promise<Success | FailedAttempt> {
  const { clock, settings } = services;
  const invocationEndsAt = clock.now() + clock.remainingMs();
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
    if (!mayHaveBeenUsed || response.kind === 'grant_refused') return failed;

    const setback = { failure: response, wasReplay: isReplay, replayUntil: lease.replayUntil, invocationEndsAt };
    const next = nextReplay(setback, timingOf(settings), clock.now());
    if (!next) return failed;
    if (mayHandOver && next.handOverAt !== undefined) {
      if (await handOver(services, lease.target.id, next.handOverAt)) return { ...failed, replayAt: next.handOverAt };
      mayHandOver = false;
    }
    await clock.sleep(Math.max(0, next.at - clock.now()));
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
 * is down, because that function could then not take the lease. A message that was queued all the same is harmless.
 */
async function handOver(services: Services, id: string, replayAt: EpochMs): Promise<boolean> {
  const reached = await Promise.all([
    enqueue(services, { kind: 'recover', id }, replayAt),
    read(services.table, CONNECTION, id).then(Boolean, () => false),
  ]);
  return reached.every(Boolean);
}
