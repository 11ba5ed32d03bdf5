// The "Needs attention" list and the search.
import type { ConnectionView } from '../../shared/api/connections';
import type { BrokerStatus } from '../../shared/api/status';
import { readAttention, type Attention } from '../../shared/health/connections';
import { listPage } from './api';
import { connectionsCsv } from './csv';
import { badge, button, draw, element, find } from './dom';
import type { View } from './view';
import { ago, standingOf } from './words';

const PAGE_SIZE = 25;
const FIRST_FEW = 5;

interface Search {
  prefix: string;
  query: Record<string, string>;
  /** The starting cursor of each page visited so far. The last one belongs to the page being shown. */
  cursors: (string | undefined)[];
}

const SHOWN: Record<string, Record<string, string>> = {
  refused: { status: 'reauthorization_required' },
  troubled: { only: 'troubled' },
};

let search: Search = { prefix: '', query: {}, cursors: [undefined] };

export async function drawAttention(view: View, { connections: counts }: BrokerStatus): Promise<Attention> {
  const attention = await readAttention(({ status, only, limit }) =>
    listPage('', { ...(status && { status }), ...(only && { only }), limit: `${limit}` }),
  );
  const pages = Object.entries(attention).map(([kind, { connections, next_cursor }]) => ({
    kind,
    connections: connections.slice(0, FIRST_FEW),
    next_cursor: next_cursor ?? connections.length > FIRST_FEW,
  }));
  const showAll = (kind: string): void => {
    find<HTMLFormElement>('#search').reset();
    find<HTMLSelectElement>('#shown').value = kind;
    find('#shown').focus();
    startSearch(view);
  };
  const items = pages.flatMap(({ kind, connections, next_cursor }) => [
    ...connections.map((connection) => item(view, connection)),
    next_cursor &&
      element(
        'li',
        'more',
        button(
          `all ${kind}`,
          () => showAll(kind),
          kind === 'refused'
            ? `All ${counts?.reauthorization_required ?? 'those'} who must reconnect`
            : 'All failing or overdue',
        ),
      ),
  ]);
  draw('#attention', ...(items.some(Boolean) ? items : [element('li', 'quiet more', 'None.')]));
  const has = (wanted: string): boolean =>
    pages.some(({ kind, connections }) => kind === wanted && connections.length > 0);
  draw(
    '#export',
    has('refused') && button('export', () => view.perform(exportRefused), 'Export who must reconnect (CSV)'),
  );
  return attention;
}

async function exportRefused(): Promise<string> {
  const all: ConnectionView[] = [];
  let cursor: string | null = null;
  do {
    const page = await listPage('', { ...SHOWN.refused, limit: '100', ...(cursor && { cursor }) });
    all.push(...page.connections);
    cursor = page.next_cursor;
  } while (cursor);
  const href = URL.createObjectURL(new Blob([connectionsCsv(all)], { type: 'text/csv' }));
  Object.assign(element('a', ''), { href, download: 'must-reconnect.csv' }).click();
  URL.revokeObjectURL(href);
  return `Exported ${all.length} ${all.length === 1 ? 'connection' : 'connections'}.`;
}

export function startSearch(view: View): void {
  const valueOf = (id: string): string => find<HTMLInputElement>(`#${id}`).value.trim();
  const [, name, value = ''] = /^([^=]+)=(.*)$/.exec(valueOf('metadata')) ?? [];
  const query = {
    ...SHOWN[valueOf('shown')],
    ...(valueOf('email') && { email_contains: valueOf('email') }),
    ...(name && { [`metadata.${name}`]: value }),
  };
  show(view, { prefix: valueOf('prefix'), query, cursors: [undefined] });
}

function show(view: View, next: Search): void {
  search = next;
  draw('#found', 'Searching…');
  draw('#connections');
  void drawResults(view);
}

/**
 * Draws one page of results. The broker limits how many connections it reads per request, so filling a page may take
 * several requests. Results are shown as they arrive.
 */
export async function drawResults(view: View): Promise<void> {
  const mine = (search = { ...search });
  const { prefix, query, cursors } = mine;
  const found: ConnectionView[] = [];
  let cursor = cursors.at(-1);
  try {
    for (let reads = 1; reads === 1 || (cursor && found.length < PAGE_SIZE); reads++) {
      const page = await listPage(prefix, {
        ...query,
        limit: `${PAGE_SIZE - found.length}`,
        ...(cursor && { cursor }),
      });
      if (search !== mine) return;
      found.push(...page.connections);
      cursor = page.next_cursor ?? undefined;
      draw('#connections', ...found.map((connection) => item(view, connection)));
      if (cursor && found.length < PAGE_SIZE) {
        draw(
          '#found',
          `Searching… ${found.length} found in ${reads} ${reads === 1 ? 'batch' : 'batches'} of up to 1,000 connections`,
        );
      }
    }
  } catch (error) {
    if (search === mine) {
      draw('#found', element('span', 'bad', `The search did not finish. ${(error as Error).message}`));
    }
    return;
  }
  const isOnlyPage = !cursor && cursors.length === 1;
  draw('#found', isOnlyPage ? `${found.length || 'None'} found.` : `Page ${cursors.length}.`);
  draw(
    '#paging',
    cursors.length > 1 && button('previous', () => show(view, { ...mine, cursors: cursors.slice(0, -1) }), 'Previous'),
    cursor && button('next', () => show(view, { ...mine, cursors: [...cursors, cursor] }), 'Next'),
  );
}

function item(view: View, connection: ConnectionView): HTMLElement {
  const { id, user, refreshed_at } = connection;
  const { label, tone, why } = standingOf(connection, view.now);
  const refreshed = `refreshed ${ago(refreshed_at, view.now)}`;
  return element(
    'li',
    '',
    button(
      `open ${id}`,
      () => view.open(id),
      element('b', '', id),
      ' ',
      badge(label, tone),
      element('small', 'quiet', [user.email ?? 'unknown user', why, refreshed].filter(Boolean).join(' · ')),
    ),
  );
}
