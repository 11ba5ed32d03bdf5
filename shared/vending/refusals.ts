// Why a vend gives no token, in words for the caller.
import type { VendRequest } from '../api/tokens';
import type { Connection } from '../model/connection';
import { Problem } from '../problems';
import { vendMayRefreshAt } from '../protocol/schedule';
import { stateOf } from '../protocol/state';
import { RETRY_GAP_MS } from '../protocol/timing';
import type { Refreshed } from '../refreshing/target';
import { SECOND, secondsUntil, type EpochMs } from '../time';

export function missingScopes({ tokens }: Connection, { scopes = [] }: VendRequest): Problem | undefined {
  const missing = scopes.filter((scope) => !tokens.scopes.includes(scope));
  if (missing.length === 0) return undefined;
  return new Problem(
    'insufficient_scope',
    `The grant lacks ${missing.join(', ')}. Make a link that asks for it, and have the user consent again.`,
  );
}

/** The tokens are too young to refresh, and yet there is no access token to serve. */
export function tooSoon(request: VendRequest, oldEnoughAt: EpochMs, now: EpochMs): Problem {
  const retryAfter = secondsUntil(oldEnoughAt, now);
  return request.rejected_token_sha256
    ? new Problem(
        'refresh_too_soon',
        "The rejected token is seconds old, so a new one would fare no better. Check the grant's scopes and region.",
        retryAfter,
      )
    : new Problem(
        'provider_unavailable',
        "Bluebeam's last response held no usable access token. Try again.",
        retryAfter,
      );
}

export function noToken(connection: Connection, result: Refreshed['result'], now: EpochMs): Problem {
  const { failure, refusal } = connection;
  if (refusal) {
    return new Problem(
      'reauthorization_required',
      'Bluebeam refused this grant, or it went unused for seven days. Send its user a new link.',
    );
  }
  if (result === 'paused') {
    const detail = `An operator has paused refreshing in "${connection.grant.region}". The grant is kept; try again later.`;
    return new Problem('broker_unavailable', detail, 60);
  }
  if (result === 'restored') {
    const { region } = connection.grant;
    const detail = `The broker's table is a restored copy, so "${region}" is paused until an operator runs "bluebeam-broker resume ${region}". Try again later.`;
    return new Problem('broker_unavailable', detail, 60);
  }
  if (result === 'blocked') {
    return new Problem(
      'provider_unavailable',
      "Bluebeam's responses are getting lost, so the circuit breaker is open and blocks refreshes for now. The grant is kept; try again.",
      RETRY_GAP_MS / SECOND,
    );
  }
  const state = stateOf(connection, now);
  if (result === 'parked' || result === 'unsent' || (state.kind === 'awaiting-recovery' && !failure)) {
    return new Problem('broker_unavailable', 'A refresh was interrupted and is being completed. Try again.', 5);
  }
  if (failure?.code === 'client_refused') {
    return new Problem(
      'broker_misconfigured',
      `The broker's client credentials for "${connection.grant.region}" are refused by Bluebeam. ` +
        'Correct them with "bluebeam-broker set-credentials"; the grant is kept.',
    );
  }
  if (failure?.code === 'broker_misconfigured') {
    return new Problem('broker_misconfigured', 'The broker could not use this grant. Run "bluebeam-broker doctor".');
  }
  return new Problem(
    'provider_unavailable',
    'Bluebeam did not refresh the token. The grant is kept; try again.',
    secondsUntil(state.kind === 'replayable' ? state.from : vendMayRefreshAt(connection), now),
  );
}
