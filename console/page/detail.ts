// The details panel: one connection's user, status, history and actions.
import type { ConnectionView, DescribedConnection } from '../../shared/api/connections';
import type { Link } from '../../shared/api/links';
import { minute } from '../../shared/health/finding';
import { DAY, SECOND } from '../../shared/time';
import { api } from './api';
import { badge, button, draw, element, find, isConfirmed, say, type Tone } from './dom';
import { localButtons } from './local';
import { timeline } from './timeline';
import type { View } from './view';
import { BLOCKERS, CAUSES, standingOf } from './words';

const EVENTS: Record<DescribedConnection['history'][number]['event'], [string, Tone]> = {
  consented: ['The user consented', 'good'],
  imported: ['Imported', 'good'],
  failed: ['Began to fail', 'warn'],
  recovered_by_replay: ['Recovered by a replay', 'good'],
  refused: ['Bluebeam refused the grant', 'bad'],
  lapsed: ['The refresh token expired', 'bad'],
  mended: ['Worked again', 'good'],
  consent_failed: ['A consent failed', 'warn'],
};

/** The connection being shown, and the last link that was created for it. */
let shown: { id: string; link?: Link } | undefined;

/** Shows the connection that the page's URL names, after a reload or a step back in the browser's history. */
export function followUrl(): void {
  const id = new URLSearchParams(location.search).get('connection');
  shown = id ? { id } : undefined;
}

export async function openDetail(view: View, id: string, link?: Link): Promise<void> {
  if (shown?.id !== id) history.pushState(null, '', `/?connection=${encodeURIComponent(id)}`);
  shown = { id, link };
  await drawDetail(view);
  find('#detail').focus();
}

export async function drawDetail(view: View): Promise<void> {
  const mine = shown;
  if (!mine) {
    return draw('#detail', element('p', 'quiet', 'Choose a connection to see its user, its token and its history.'));
  }
  const found = await api<DescribedConnection>('GET', 'connections', mine.id).catch((error: Error) => error);
  if (shown !== mine) return;
  const link = mine.link && linkToCopy(mine.link);
  if (found instanceof Error) {
    return draw('#detail', element('h2', '', mine.id), link ?? element('p', '', found.message));
  }

  const { id, user, region, scope, metadata, history } = found;
  const { label, tone, why } = standingOf(found, view.now);
  const since = history.findLast(({ event }) => EVENTS[event][1] !== 'good' && event !== 'consent_failed');
  const facts = [
    ['User', user.email ?? 'unknown'],
    ['Region', region.toUpperCase()],
    ['Scopes', scope || 'unknown'],
    ['Next refresh', found.next_rotation_at ? minute(found.next_rotation_at) : 'none'],
    ...Object.entries(metadata).map(([name, value]) => [`metadata.${name}`, value]),
  ];
  draw(
    '#detail',
    element('h2', '', id, ' ', badge(label, tone)),
    why &&
      element(
        'p',
        tone,
        since && found.last_error && !found.blocked_by
          ? `Since ${minute(since.at)}: ${why}.`
          : `${why.charAt(0).toUpperCase()}${why.slice(1)}.`,
      ),
    element(
      'div',
      'row',
      button('check', () => view.perform(() => check(found)), 'Check now'),
      button('link', () => view.perform(() => makeLink(view, id)), 'Make a link'),
      button('delete', () => view.perform(() => remove(found)), 'Delete'),
      ...localButtons(view, found),
    ),
    link,
    element('dl', '', ...facts.flatMap(([name, value]) => [element('dt', 'quiet', name), element('dd', '', value)])),
    tokenAge(found, view.now),
    view.local &&
      element(
        'div',
        'timeline',
        timeline(
          view.local.history.filter(({ connectionId }) => connectionId === id),
          view.now,
        ),
      ),
    element('h3', '', 'History'),
    element(
      'ol',
      '',
      ...history
        .toReversed()
        .map(({ at, event, code }) =>
          element(
            'li',
            '',
            element('time', 'quiet', minute(at)),
            element('span', EVENTS[event][1], `${EVENTS[event][0]}${code ? `: ${CAUSES[code]}` : ''}`),
          ),
        ),
    ),
  );
}

function tokenAge({ refreshed_at }: ConnectionView, now: number): HTMLElement {
  const days = Math.max(0, now - Date.parse(refreshed_at)) / DAY;
  const meter = Object.assign(element('meter', ''), { max: 7, low: 3.5, high: 6, optimum: 0, value: days.toFixed(1) });
  return element('label', 'age', `The refresh token is ${days.toFixed(1)} of 7 days old`, meter);
}

/**
 * The link has no `expected_email`, which would lock out a user whose email address has changed. The broker already
 * refuses any Bluebeam account other than the one that an existing connection has.
 */
export async function makeLink(view: View, id: string): Promise<string> {
  const request = { expires_in: DAY / SECOND };
  await openDetail(view, id, await api<Link>('POST', 'links', id, request));
  return `Made a link for ${id}. It works once, for a day.`;
}

async function check(before: ConnectionView): Promise<string> {
  const { id, refreshed_at, last_error, blocked_by } = await api<ConnectionView>('POST', 'checks', before.id);
  if (last_error && last_error.at !== before.last_error?.at) {
    throw new Error(`The check of ${id} failed: ${CAUSES[last_error.code]}.`);
  }
  if (refreshed_at !== before.refreshed_at) return `Bluebeam refreshed the token of ${id}, so its grant works.`;
  if (blocked_by) throw new Error(`${id} could not be checked: ${BLOCKERS[blocked_by]}.`);
  return `${id} was not checked again, because its last refresh is under way or less than 30 seconds old.`;
}

function linkToCopy({ url, expires_at }: Link): HTMLElement {
  const copy = (): void =>
    void navigator.clipboard.writeText(url).then(
      () => say('Copied the link.'),
      () => say('The browser would not copy. Select the link and copy it yourself.', 'bad'),
    );
  return element(
    'div',
    'link',
    element('code', '', url),
    element('small', 'quiet', `Send it to its user. It works until ${minute(expires_at)}.`),
    button('copy', copy, 'Copy'),
  );
}

async function remove({ id, user }: ConnectionView): Promise<string> {
  const whose = user.email ?? 'an unknown user';
  if (!(await isConfirmed(`Delete ${id}, the connection of ${whose}? They would have to consent again.`, 'Delete'))) {
    return 'Nothing was changed.';
  }
  await api('DELETE', 'connections', id);
  shown = undefined;
  history.replaceState(null, '', '/');
  return `Deleted ${id} of ${whose}.`;
}
