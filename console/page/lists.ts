// Draws the "Needs attention" list and the search's results, and exports either.
import type { ConnectionView } from '../../shared/api/connections';
import { connectionsCsv } from './csv';
import { actionButton, badge, button, draw, element, find, say } from './dom';
import { latest, readPage, type Query } from './known';
import { FILTERS, showPage, shownResults, startSearch, type Results } from './search';
import type { View } from './view';
import { ago, standingOf } from './words';

const FIRST_FEW = 5;

export function drawAttention(view: View): void {
  const attention = view.failure ? undefined : view.health?.attention;
  const items = Object.entries(attention ?? {}).flatMap(([kind, { connections, next_cursor }]) => {
    const needy = connections
      .flatMap(({ id }) => latest(id) ?? [])
      .filter(
        (each) => (each.status === 'active') === (kind === 'troubled') && standingOf(each, view.now).tone !== 'good',
      );
    const text = kind === 'refused' ? 'All who must reconnect' : 'All failing or overdue';
    const more = element(
      'li',
      'more',
      button(`all ${kind}`, () => showAll(view, kind), text),
    );
    return [
      ...needy.slice(0, FIRST_FEW).map((each) => item(view, each)),
      ...(next_cursor || needy.length > FIRST_FEW ? [more] : []),
    ];
  });
  const exportAll = (): Promise<string> => exportCsv(view, 'needs-attention.csv', Object.values(FILTERS));
  draw('#attention', ...items, items.length === 0 && element('li', 'quiet more', attention ? 'None.' : 'Not known.'));
  draw('#export', items.length > 0 && actionButton(view, 'export attention', 'Export all (CSV)', exportAll));
}

function showAll(view: View, kind: string): void {
  find<HTMLFormElement>('#search').reset();
  find<HTMLSelectElement>('#shown').value = kind;
  find('#shown').focus();
  startSearch(view);
}

export function drawResults(view: View): void {
  const results = shownResults();
  const { prefix, query, cursors, progress } = results;
  const found = results.ids.flatMap((id) => latest(id) ?? []);
  const next = progress.kind === 'done' && progress.next;
  const exportAll = (): Promise<string> => exportCsv(view, 'connections.csv', [query], prefix);
  draw('#found', progressText(results, found.length));
  draw('#connections', ...found.map((connection) => item(view, connection)));
  draw(
    '#paging',
    cursors.length > 1 &&
      button('previous', () => showPage(view, { ...results, cursors: cursors.slice(0, -1) }), 'Previous'),
    next && button('next', () => showPage(view, { ...results, cursors: [...cursors, next] }), 'Next'),
  );
  draw('#export-found', found.length > 0 && actionButton(view, 'export found', 'Export all (CSV)', exportAll));
}

function progressText({ progress, cursors }: Results, count: number): string | HTMLElement {
  switch (progress.kind) {
    case 'reading':
      return progress.batches > 0 ? `Searching… ${count} found in batch ${progress.batches}` : 'Searching…';
    case 'failed':
      return element('span', 'bad', `The search did not finish. ${progress.message}`);
    case 'done':
      return !progress.next && cursors.length === 1 ? `${count || 'None'} found.` : `Page ${cursors.length}.`;
  }
}

/** Exports every page of each query, and not only what is on the screen. */
async function exportCsv(view: View, download: string, queries: Query[], prefix = ''): Promise<string> {
  const all = new Map<string, ConnectionView>();
  for (const query of queries) {
    let cursor: string | undefined;
    do {
      const page = await readPage({ ...query, limit: 100, cursor }, prefix);
      for (const connection of page.connections) all.set(connection.id, connection);
      cursor = page.next_cursor ?? undefined;
      say(`Working… ${all.size} found.`);
    } while (cursor);
  }
  const href = URL.createObjectURL(new Blob([connectionsCsv([...all.values()], view.now)], { type: 'text/csv' }));
  Object.assign(element('a', ''), { href, download }).click();
  URL.revokeObjectURL(href);
  return `Exported ${all.size} ${all.size === 1 ? 'connection' : 'connections'}.`;
}

function item(view: View, connection: ConnectionView): HTMLElement {
  const { id, user, refreshed_at } = connection;
  const { label, tone, why } = standingOf(connection, view.now);
  const facts = [
    user.email ?? 'unknown user',
    ...(view.failure ? [] : [why, `refreshed ${ago(refreshed_at, view.now)}`]),
  ];
  return element(
    'li',
    '',
    button(
      `open ${id}`,
      () => view.open(id),
      element('b', '', id),
      ' ',
      view.failure ? badge('unknown', 'quiet') : badge(label, tone),
      element('small', 'quiet', facts.filter(Boolean).join(' · ')),
    ),
  );
}
