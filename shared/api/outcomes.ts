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

/** The values of `outcome_reason` for failures that retrying will not fix. The app's owner has to fix them. */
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

/**
 * Every value of `outcome_reason`: the lasting reasons, plus the RFC 6749 and OpenID Connect error codes for which a
 * retry may succeed. No other error from Bluebeam is passed on.
 */
export const REASONS = [
  ...LASTING_REASONS,
  'invalid_grant',
  'server_error',
  'temporarily_unavailable',
  'login_required',
  'consent_required',
  'interaction_required',
] as const;

/**
 * The reasons that go with `link_expired`: someone has completed the link, its ticket is malformed, or no link has that
 * ticket. Only the first can reach a `return_url`, because that is stored in the link.
 */
type LinkReason = 'link_used' | 'link_incomplete' | 'link_unknown';

export type OutcomeReason = (typeof REASONS)[number] | LinkReason;
