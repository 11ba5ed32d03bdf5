// The details panel: one connection's user, status, history and actions.
import type { ConnectionView, DescribedConnection } from '../../shared/api/connections';
import { minute } from '../../shared/health/finding';
import { DAY } from '../../shared/time';
import { check, makeLink, remove } from './actions';
import { actionButton, badge, draw, element, find, type Tone } from './dom';
import { latest, nextTurn, readConnection } from './known';
import { linkToCopy } from './links';
import { localButtons } from './local';
import { timeline } from './timeline';
import type { View } from './view';
import { CAUSES, standingOf } from './words';

type History = DescribedConnection['history'];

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

/** The chosen id, and what its latest read gave. The connection itself is in `known.ts`. */
let chosen: { id: string; read?: { turn: number; result: History | Error } } | undefined;

/** Chooses the connection that the page's URL names, after a reload or a step back in the browser's history. */
export function followUrl(): void {
  const id = new URLSearchParams(location.search).get('connection');
  chosen = id ? { id } : undefined;
}

export async function openDetail(view: View, id: string): Promise<void> {
  if (chosen?.id !== id) {
    history.pushState(null, '', `/?connection=${encodeURIComponent(id)}`);
    chosen = { id };
  }
  view.render();
  find('#detail').focus();
  const listed = latest(id)?.status;
  await readDetail(view);
  // If the lists were wrong about this connection, then so are the counts.
  if (listed && listed !== latest(id)?.status) await view.reload();
}

export async function readDetail(view: View): Promise<void> {
  const [mine, turn] = [chosen, nextTurn()];
  if (!mine) return;
  const result = await readConnection(mine.id).then(
    (connection) => connection?.history ?? [],
    (error: Error) => error,
  );
  if (turn > (mine.read?.turn ?? 0)) mine.read = { turn, result };
  view.render();
}

export function drawDetail(view: View): void {
  if (!chosen) {
    return draw('#detail', element('p', 'quiet', 'Choose a connection to see its user, its token and its history.'));
  }
  const { id, read } = chosen;
  const heading = element('h2', '', id);
  if (!read) return draw('#detail', heading, element('p', 'quiet', 'Reading…'));
  const [connection, link] = [latest(id), linkToCopy(id, view.now)];
  if (read.result instanceof Error) return draw('#detail', heading, element('p', 'bad', read.result.message), link);
  if (!connection) {
    return draw(
      '#detail',
      heading,
      element('p', 'quiet', link ? 'Nobody has connected yet.' : 'No connection has this id.'),
      link,
    );
  }

  const { label, tone, why } = standingOf(connection, view.now);
  heading.append(' ', badge(label, tone));
  const happenings = view.local?.history.filter(({ connectionId }) => connectionId === id);
  draw(
    '#detail',
    heading,
    why && element('p', tone, explain(connection, read.result, why)),
    element(
      'div',
      'row',
      actionButton(view, `check ${id}`, 'Check now', () => check(id)),
      actionButton(view, `link ${id}`, 'Make a link', () => makeLink(id)),
      actionButton(view, `delete ${id}`, 'Delete', () => remove(id)),
      ...localButtons(view, connection),
    ),
    link,
    factsOf(connection),
    connection.status === 'active' && tokenAge(connection, view.now),
    happenings && element('div', 'timeline', timeline(happenings, view.now)),
    element('h3', '', 'History'),
    element('ol', '', ...read.result.toReversed().map(historyItem)),
  );
}

function explain({ last_error, blocked_by }: ConnectionView, history: History, why: string): string {
  const since = history.findLast(({ event }) => EVENTS[event][1] !== 'good' && event !== 'consent_failed');
  return since && last_error && !blocked_by
    ? `Since ${minute(since.at)}: ${why}.`
    : `${why.charAt(0).toUpperCase()}${why.slice(1)}.`;
}

function factsOf({
  status,
  user,
  region,
  scope,
  metadata,
  refreshed_at,
  next_rotation_at,
  blocked_by,
}: ConnectionView): HTMLElement {
  const next = blocked_by ? 'when it is no longer blocked' : next_rotation_at ? minute(next_rotation_at) : 'none';
  const facts = [
    ['User', user.email ?? 'unknown'],
    ['Region', region.toUpperCase()],
    ['Scopes', scope || 'unknown'],
    status === 'active' ? ['Next refresh', next] : ['Last worked', minute(refreshed_at)],
    ...Object.entries(metadata).map(([name, value]) => [`metadata.${name}`, value]),
  ];
  return element(
    'dl',
    '',
    ...facts.flatMap(([name, value]) => [element('dt', 'quiet', name), element('dd', '', value)]),
  );
}

function tokenAge({ refreshed_at }: ConnectionView, now: number): HTMLElement {
  const days = Math.max(0, now - Date.parse(refreshed_at)) / DAY;
  const meter = Object.assign(element('meter', ''), { max: 7, low: 3.5, high: 6, optimum: 0, value: days.toFixed(1) });
  return element('label', 'age', `The refresh token is ${days.toFixed(1)} of 7 days old`, meter);
}

function historyItem({ at, event, code, regions }: History[number]): HTMLElement {
  const [text, tone] = EVENTS[event];
  const change = regions ? ` from ${regions.from.toUpperCase()} to ${regions.to.toUpperCase()}` : '';
  return element(
    'li',
    '',
    element('time', 'quiet', minute(at)),
    element('span', tone, code ? `${text}: ${CAUSES[code]}${change}` : text),
  );
}
