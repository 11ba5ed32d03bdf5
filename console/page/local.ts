// The controls for skipping time and injecting faults, which only a local stack has. Each action returns the message to
// show when it is done.
import type { ConnectionView } from '../../shared/api/connections';
import type { Link } from '../../shared/api/links';
import type { Token } from '../../shared/api/tokens';
import { STATE_PATH, type LocalState } from '../state';
import { api, call } from './api';
import { actionButton, badge, draw, find, type Tone } from './dom';
import { readPage } from './known';
import type { View } from './view';

/** The sweep runs only once for each jump of the clock, so a long skip is split into jumps of this size. */
const STEP_SECONDS = 4 * 3600;

const BLUEBEAM: Record<NonNullable<LocalState['bluebeam']>, [string, Tone]> = {
  up: ['up', 'good'],
  down: ['down', 'bad'],
  losing: ['losing responses', 'bad'],
};

const advance = (seconds: number): Promise<unknown> => call('POST', '/_local/advance', { seconds });
const tellBluebeam = (instruction: object): Promise<unknown> => call('POST', '/_local/bluebeam', instruction);

export function drawLocalControls(view: View): void {
  const { local } = view;
  find('#local').hidden = !local;
  const control = (text: string, action: () => Promise<string>, key = text): HTMLElement =>
    actionButton(view, key, text, action);
  const skips = Object.entries({ 'A minute': 60, 'An hour': 3600, 'A day': 86_400, 'A month': 30 * 86_400 });
  draw('#skips', ...skips.map(([text, seconds]) => control(text, () => skip(view, seconds))));
  find('#simulator').hidden = !local?.bluebeam;
  if (!local?.bluebeam) return;
  const isUp = local.bluebeam === 'up';
  draw('#bluebeam', badge(...BLUEBEAM[local.bluebeam]));
  draw(
    '#troubles',
    isUp ? control('Start an outage', startOutage, 'outage') : control('Restore Bluebeam', endTrouble, 'outage'),
    isUp && control('Lose responses', loseResponses),
  );
}

export function localButtons(view: View, connection: ConnectionView): HTMLElement[] {
  const actions = {
    ...(view.local && { Vend: vend, Reconnect: ({ id }: ConnectionView) => connect(id) }),
    ...(view.local?.bluebeam && { 'Crash mid-refresh': crash, Revoke: revoke }),
  };
  return Object.entries(actions).map(([text, action]) =>
    actionButton(view, `${text} ${connection.id}`, text, () => action(connection)),
  );
}

export async function connect(id: string): Promise<string> {
  const { url } = await api<Link>('POST', 'links', id, { return_url: `${location.origin}/`, allow_user_change: true });
  location.assign(url);
  return 'On to the consent page…';
}

async function skip(view: View, seconds: number): Promise<string> {
  for (let left = seconds; left > 0; left -= STEP_SECONDS) {
    await advance(Math.min(left, STEP_SECONDS));
    if (left % 86_400 === 0) await view.reload();
  }
  return 'Time has passed, with nobody vending.';
}

async function startOutage(): Promise<string> {
  await tellBluebeam({ trouble: 'fail' });
  return 'Bluebeam now responds with 503. Let a few days pass, then restore Bluebeam.';
}

async function endTrouble(): Promise<string> {
  await tellBluebeam({ trouble: 'none' });
  return 'Bluebeam is back. Let a day pass, or vend.';
}

/** Simulates the incident that the breaker protects against: Bluebeam rotates tokens but its responses are lost. */
async function loseResponses(): Promise<string> {
  const { ids } = await call<{ ids: string[] }>('POST', '/_local/users', { count: 8 });
  await advance(2 * 3600);
  await tellBluebeam({ trouble: 'lose' });
  for (const id of ids) await api('POST', 'tokens', id).catch(() => undefined);
  const { connections } = await readPage({}, 'sample.');
  const used = connections.filter(({ last_error }) => last_error).length;
  return (
    `Bluebeam now rotates tokens and loses its responses. Of ${ids.length} sample users who vended, ${used} had a token ` +
    'used before the breaker opened. Let an hour pass, restore Bluebeam, and let a day pass.'
  );
}

async function vend({ id }: ConnectionView): Promise<string> {
  const { expires_in } = await api<Token>('POST', 'tokens', id);
  return `Vended a token for ${id} that lasts ${Math.floor(expires_in / 60)} more minutes.`;
}

async function crash({ id, status }: ConnectionView): Promise<string> {
  const { bluebeam } = await call<LocalState>('GET', STATE_PATH);
  if (status !== 'active' || bluebeam !== 'up') {
    throw new Error('This needs an active connection, and Bluebeam up.');
  }
  // After ten minutes the access token has less than 3300 seconds left, so the vend below has to refresh it.
  await advance(600);
  await tellBluebeam({ trouble: 'crash' });
  const succeeded = await api('POST', 'tokens', id, { min_validity_seconds: 3300 }).then(
    () => true,
    () => false,
  );
  await tellBluebeam({ trouble: 'none' });
  if (succeeded) return 'The schedule had just rotated this token, so the vend needed no refresh. Try again.';
  const before = await api<ConnectionView>('GET', 'connections', id);
  await advance(16);
  const after = await api<ConnectionView>('GET', 'connections', id);
  const story = 'Bluebeam rotated the token, and every function was killed before the response arrived.';
  if (after.refreshed_at === before.refreshed_at) throw new Error(`${story} The grant was not recovered.`);
  return `${story} 16 s later the broker replayed the request, and the grant was recovered.`;
}

async function revoke({ user }: ConnectionView): Promise<string> {
  await tellBluebeam({ revoke: user.email });
  return `${user.email} revoked access at Bluebeam. Let a day pass, and the broker finds out.`;
}
