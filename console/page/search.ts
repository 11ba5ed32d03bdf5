// The search that is being shown, and the reads that fill it.
import { find } from './dom';
import { readConnection, readPage, type Query } from './known';
import type { View } from './view';

const PAGE_SIZE = 25;

export const FILTERS: Record<string, Query> = {
  refused: { status: 'reauthorization_required' },
  troubled: { only: 'troubled' },
};

export interface Search {
  prefix: string;
  query: Query;
  /** It has to read every connection, because no index covers its filter. */
  isCostly: boolean;
  /** The starting cursor of each page visited so far. The last one belongs to the page being shown. */
  cursors: (string | undefined)[];
}

/** Rows, paging and export all come from one of these, so they always belong to the same search. */
export interface Results extends Search {
  ids: string[];
  progress:
    | { kind: 'reading'; batches: number }
    | { kind: 'failed'; message: string }
    | { kind: 'done'; next?: string | undefined };
}

let results: Results = {
  prefix: '',
  query: {},
  isCostly: false,
  cursors: [undefined],
  ids: [],
  progress: { kind: 'reading', batches: 0 },
};
/** Identifies the read that may write to `results`. It is undefined while none is under way. */
let reader: symbol | undefined;

export function shownResults(): Results {
  return results;
}

export function startSearch(view: View): void {
  const valueOf = (id: string): string => find<HTMLInputElement>(`#${id}`).value.trim();
  const [, name, value = ''] = /^([^=]+)=(.*)$/.exec(valueOf('metadata')) ?? [];
  // Mail programs copy an address as `Name <address>`, or as a link.
  const email = (/<([^<>]*@[^<>]*)>[\s,;]*$/.exec(valueOf('email'))?.[1] ?? valueOf('email'))
    .replace(/^mailto:/i, '')
    .trim();
  const query = {
    ...FILTERS[valueOf('shown')],
    ...(email && { email_contains: email }),
    ...(name && { [`metadata.${name}`]: value }),
  };
  showPage(view, { prefix: valueOf('prefix'), query, isCostly: Boolean(email || name), cursors: [undefined] });
}

export function showPage(view: View, search: Search): void {
  results = { ...search, ids: [], progress: { kind: 'reading', batches: 0 } };
  view.render();
  void fill(view);
}

/** A costly search is not run again unasked. If the broker's health has changed, its rows are read one by one. */
export async function rereadResults(view: View, hasHealthChanged: boolean): Promise<void> {
  if (!results.isCostly) return reader && !hasHealthChanged ? undefined : fill(view);
  if (!hasHealthChanged) return;
  const before = results;
  try {
    await Promise.all(before.ids.map(readConnection));
  } catch (error) {
    if (results === before && !reader) results = failed(before, error);
  }
  view.render();
}

/** The broker limits how many connections it reads per request, so filling a page may take several requests. */
async function fill(view: View): Promise<void> {
  const [me, search] = [(reader = Symbol()), results];
  const ids: string[] = [];
  let cursor = search.cursors.at(-1);
  for (let batches = 1; reader === me; batches++) {
    const page = await readPage({ ...search.query, limit: PAGE_SIZE - ids.length, cursor }, search.prefix).catch(
      (error: Error) => error,
    );
    if (reader !== me) return;
    if (page instanceof Error) {
      [results, reader] = [failed(search, page), undefined];
    } else {
      ids.push(...page.connections.map(({ id }) => id));
      cursor = page.next_cursor ?? undefined;
      if (!cursor || ids.length >= PAGE_SIZE) {
        [results, reader] = [{ ...search, ids, progress: { kind: 'done', next: cursor } }, undefined];
      } else if (search.progress.kind === 'reading') {
        results = { ...search, ids, progress: { kind: 'reading', batches } };
      }
    }
    view.render();
  }
}

function failed(search: Search, error: unknown): Results {
  return { ...search, ids: [], progress: { kind: 'failed', message: (error as Error).message } };
}
