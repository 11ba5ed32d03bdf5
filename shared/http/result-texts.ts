// What the result page says. In these texts, `APP` stands for the app's name, and `RETRY` for the way to try again.
import { LASTING_REASONS, type Outcome } from '../api/outcomes';
import type { LinkState } from '../connecting/result';
import type { Region } from '../regions';

export interface Text {
  title: string;
  body: string;
}

export const REGION_NAMES: Record<Region, string> = {
  us: 'United States (US)',
  uk: 'United Kingdom (UK)',
  de: 'Germany (DE)',
  au: 'Australia (AU)',
  se: 'Sweden (SE)',
};

export const REGION_HELP =
  'To find your region, press Alt+C in Revu and look at the flag. If it differs from this one, tell whoever sent you the link, and ask for one for your region.';

const STATES: Record<Exclude<LinkState, 'open'>, Text> = {
  connected: {
    title: 'Bluebeam is connected',
    body: 'You have given APP access to this Bluebeam account. If it is the right one, you can close this tab. Otherwise, tell whoever sent you the link.',
  },
  connected_elsewhere: {
    title: 'This link has been used',
    body: 'The connection that it made is active. If that was you, there is nothing more to do. Otherwise, tell whoever sent you the link.',
  },
  saving: {
    title: 'Your sign-in is being saved',
    body: 'Check again in a few minutes. If this page still says so in a quarter of an hour, ask whoever sent you the link for a new one.',
  },
  must_reconnect: {
    title: 'You need to connect again',
    body: 'This link has been used, and APP no longer has access to Bluebeam. Ask whoever sent it for a new link.',
  },
  replaced: {
    title: 'This link has been used',
    body: 'The connection that it made has been replaced by a newer one. If you did not expect that, tell whoever sent you the link.',
  },
  deleted: {
    title: 'This connection was removed',
    body: 'The connection that this link made has been deleted. To connect APP again, ask whoever sent it for a new link.',
  },
  used: {
    title: 'This link has been used',
    body: 'It works only once. If APP still asks you to connect, ask whoever sent it for a new link.',
  },
  expired: {
    title: 'This link has expired',
    body: 'Ask whoever sent it for a new link to connect APP.',
  },
  withdrawn: {
    title: 'This link was withdrawn',
    body: 'Ask whoever sent it for a new link to connect APP.',
  },
  unknown: {
    title: 'This link is not recognized',
    body: 'It may have been changed when it was copied, or be weeks old. Open it from the original message, or ask whoever sent it for a new link to connect APP.',
  },
  unreadable: {
    title: 'Your connection cannot be checked right now',
    body: 'The fault is on our side. Check again in a few minutes.',
  },
};

/** Why the last attempt failed. */
const FAILURES: Partial<Record<Outcome, Text>> = {
  access_denied: {
    title: 'Access was not granted',
    body: 'Nothing was changed. If you meant to give APP access to Bluebeam, RETRY and choose to allow it.',
  },
  invalid_state: {
    title: 'This sign-in could not be finished',
    body: 'It took too long, had ended already, or began in another browser. To go on, RETRY. Stay in one browser, and allow cookies.',
  },
  wrong_user: {
    title: 'That is a different Bluebeam account',
    body: 'Nothing was changed. Sign out of Bluebeam in another tab. Then RETRY, and sign in with the account that you use with APP.',
  },
  missing_refresh_token: {
    title: 'Bluebeam did not grant lasting access',
    body: 'Nothing was changed. Tell whoever sent you the link that Bluebeam did not give APP offline access.',
  },
  provider_error: {
    title: 'Bluebeam could not finish the sign-in',
    body: 'Nothing was changed. Wait a few minutes, and then RETRY. If this keeps happening, tell whoever sent you the link.',
  },
  broker_error: {
    title: 'Something went wrong on our side',
    body: 'Wait a few minutes, and then RETRY, or start again in APP. If this keeps happening, tell whoever sent you the link.',
  },
};

const OPEN: Text = {
  title: 'This link has not been used yet',
  body: 'To connect APP to Bluebeam, RETRY.',
};

const INCOMPLETE: Text = {
  title: 'This link is incomplete',
  body: 'It was cut short or changed on its way. Copy the whole link from the message into the address bar, or ask whoever sent it for a new link to connect APP.',
};

const UNUSABLE: Text = {
  title: 'This link no longer works',
  body: 'It has expired or was withdrawn. Ask whoever sent it for a new link to connect APP.',
};

const NOT_HELD: Text = {
  title: 'This browser cannot show your connection',
  body: 'To see where things stand with APP, open the link that you were sent, and allow cookies.',
};

/** `state` is undefined if the browser does not hold the link. The query decides only what the state leaves open. */
export function textOf(state: LinkState | undefined, outcome: Outcome | undefined, reason: string | undefined): Text {
  const failure = failureOf(outcome, reason);
  if (state === 'open') return failure ?? OPEN;
  if (state === 'unreadable' && failure && outcome === 'broker_error') return failure;
  if (state) return STATES[state];
  if (outcome !== 'link_expired') return failure ?? NOT_HELD;
  if (reason === 'link_incomplete') return INCOMPLETE;
  if (reason === 'link_unknown') return STATES.unknown;
  return reason === 'link_used' ? STATES.used : UNUSABLE;
}

function failureOf(outcome: Outcome | undefined, reason: string | undefined): Text | undefined {
  const isError = outcome === 'provider_error' || outcome === 'broker_error';
  const lasting = isError && LASTING_REASONS.find((known) => known === reason);
  if (!lasting) return outcome && FAILURES[outcome];
  return {
    title: 'This app is not set up correctly',
    body: `Nothing was changed, and trying again will not help. Tell whoever sent you the link that connecting APP failed with the code ${lasting}.`,
  };
}
