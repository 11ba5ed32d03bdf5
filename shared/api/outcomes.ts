/** How a visit to a link ended: the `outcome` in the query of `return_url` or `/result`. */
export const OUTCOMES = [
  'connected',
  'pending_confirmation',
  'access_denied',
  'invalid_state',
  'link_expired',
  'wrong_user',
  'missing_refresh_token',
  'provider_error',
  'broker_error',
] as const;

export type Outcome = (typeof OUTCOMES)[number];

/** Why a visit failed, as `outcome_reason`. Waiting mends none of these: the app's owner has to. */
export const LASTING_REASONS = [
  'invalid_request',
  'invalid_client',
  'invalid_scope',
  'unauthorized_client',
  'unsupported_response_type',
  'unsupported_grant_type',
  'access_denied',
  'broker_misconfigured',
] as const;

/** With the error codes of RFC 6749 and OpenID Connect that another try may get past. Nothing else is passed on. */
export const REASONS = [
  ...LASTING_REASONS,
  'invalid_grant',
  'server_error',
  'temporarily_unavailable',
  'login_required',
  'consent_required',
  'interaction_required',
] as const;

export type OutcomeReason = (typeof REASONS)[number];
