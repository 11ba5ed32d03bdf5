// The page's wording for times, statuses and failures.
import type { ConnectionView } from '../../shared/api/connections';
import type { Outcome } from '../../shared/api/outcomes';
import { isOverdue } from '../../shared/health/connections';
import { minute } from '../../shared/health/finding';
import { DAY, HOUR, MINUTE } from '../../shared/time';
import type { Tone } from './dom';

type FailureCode = NonNullable<ConnectionView['last_error']>['code'];

export const BLOCKERS: Record<NonNullable<ConnectionView['blocked_by']>, string> = {
  breaker: "the breaker is open, because Bluebeam's responses were getting lost",
  pause: 'refreshing is paused in its region',
  recovery: 'a refresh was interrupted, and the broker is recovering it',
  credentials: 'the secret does not hold the Bluebeam app that this grant belongs to',
};

export const CAUSES: Record<FailureCode | Outcome | 'region_changed', string> = {
  grant_refused: 'Bluebeam refused the grant',
  client_refused: "Bluebeam refused the broker's client secret",
  provider_unavailable: 'Bluebeam could not be reached',
  rate_limited: 'Bluebeam rate-limited the request',
  answer_lost: "Bluebeam's response was an error, or got lost",
  broker_misconfigured: "the broker's secret or key does not match this grant",
  connected: 'the user connected',
  pending_confirmation: 'the app has not confirmed it',
  access_denied: 'the user declined at Bluebeam',
  invalid_state: 'the sign-in took too long, changed browser, or had cookies blocked',
  link_expired: 'the link had expired or was used',
  wrong_user: 'the user signed in with a different Bluebeam account',
  missing_refresh_token: 'Bluebeam did not grant offline access',
  provider_error: 'Bluebeam could not finish the sign-in',
  broker_error: 'the broker failed',
  region_changed: 'the region changed',
};

export function ago(time: string, now: number): string {
  const ms = Math.max(0, now - Date.parse(time));
  if (ms < MINUTE) return 'just now';
  if (ms < 2 * HOUR) return `${Math.floor(ms / MINUTE)} min ago`;
  return ms < 2 * DAY ? `${Math.floor(ms / HOUR)} hours ago` : `${Math.floor(ms / DAY)} days ago`;
}

export function failureText({ code, cause }: NonNullable<ConnectionView['last_error']>): string {
  return cause ? `${CAUSES[code]} (${cause})` : CAUSES[code];
}

export function standingOf(connection: ConnectionView, now: number): { label: string; tone: Tone; why?: string } {
  const { status, last_error, blocked_by, token_expires_at } = connection;
  const why = last_error ? failureText(last_error) : undefined;
  if (status !== 'active') {
    const isRefused = last_error?.code === 'grant_refused';
    return {
      label: 'must reconnect',
      tone: 'bad',
      why: isRefused ? why : `its grant was refused or has expired${why ? `; last try: ${why}` : ''}`,
    };
  }
  if (blocked_by) {
    const until = token_expires_at && Date.parse(token_expires_at) > now && minute(token_expires_at);
    return until
      ? { label: 'cannot refresh', tone: 'warn', why: `it gets no token after ${until}: ${BLOCKERS[blocked_by]}` }
      : { label: 'blocked', tone: 'bad', why: `it gets no token now: ${BLOCKERS[blocked_by]}` };
  }
  if (why) return { label: 'failing', tone: 'warn', why };
  if (isOverdue(connection, now)) {
    return { label: 'overdue', tone: 'warn', why: 'its rotation is late' };
  }
  return { label: 'active', tone: 'good' };
}
