// Keeps the page up to date with the broker. Reads only change state, and `render` draws the whole page from that state.
import { OUTCOMES } from '../../shared/api/outcomes';
import { minute } from '../../shared/health/finding';
import { STATE_PATH, type ConsoleState } from '../state';
import { invite } from './actions';
import { call, takeKey } from './api';
import { drawDetail, followUrl, openDetail, readDetail } from './detail';
import { draw, find, running, say } from './dom';
import { drawHealth } from './health';
import { nextTurn } from './known';
import { drawAttention, drawResults } from './lists';
import { connect, drawLocalControls } from './local';
import { readHealth } from './reading';
import { rereadResults, startSearch } from './search';
import type { View } from './view';

const POLL_MS = 15_000;

const view: View = {
  now: Date.now(),
  local: undefined,
  health: undefined,
  failure: undefined,
  perform: (key, action) => void perform(key, action),
  reload: () => read('everything'),
  render,
  open: (id) => void openDetail(view, id),
};

function render(): void {
  draw('#now', view.health && minute(view.now));
  for (const drawPart of [drawLocalControls, drawHealth, drawAttention, drawResults, drawDetail]) drawPart(view);
}

/** Different actions run side by side, so that a check which hangs cannot hold up a pause. */
async function perform(key: string, action: () => Promise<string>): Promise<void> {
  if (running.has(key)) return;
  running.add(key);
  say('Working…');
  render();
  const [text, tone] = await action().then(
    (done) => [done, ''] as const,
    (error: Error) => [error.message, 'bad'] as const,
  );
  await view.reload();
  running.delete(key);
  render();
  say(text, tone);
}

async function read(what: 'everything' | 'changes'): Promise<void> {
  const before = view.health;
  await Promise.all([updateHealth(what), readDetail(view)]);
  const troubledIn = (health: View['health']): string =>
    `${health?.inspectedAt} ${health?.attention?.troubled.connections.map(({ id }) => id).join()}`;
  void rereadResults(view, troubledIn(before) !== troubledIn(view.health));
}

let shownTurn = 0;

async function updateHealth(what: 'everything' | 'changes'): Promise<void> {
  const turn = nextTurn();
  const next: Partial<View> = { failure: undefined };
  try {
    const state = await call<ConsoleState>('GET', STATE_PATH);
    draw('#name', 'brokerUrl' in state ? state.brokerUrl : 'local console');
    next.local = 'brokerUrl' in state ? undefined : state;
    next.health = await readHealth(what === 'changes' && !view.failure ? view.health : undefined);
    next.now = Date.parse(next.health.status.now);
  } catch (error) {
    next.failure = (error as Error).message;
  }
  if (turn < shownTurn) return;
  shownTurn = turn;
  Object.assign(view, next);
  render();
}

let isPolling = false;

function poll(): void {
  if (document.hidden || isPolling) return;
  isPolling = true;
  void read('changes').finally(() => (isPolling = false));
}

function onSubmit(selector: string, action: () => void): void {
  find(selector).addEventListener('submit', (event) => {
    event.preventDefault();
    action();
  });
}

const typed = (selector: string): string => find<HTMLInputElement>(selector).value.trim();

onSubmit('#search', () => startSearch(view));
onSubmit('#connect', () => view.perform('connect', () => connect(typed('#id'))));
onSubmit('#invite', () => view.perform('invite', () => invite(view, typed('#new-id'))));

const landed = new URLSearchParams(location.search);
const outcome = OUTCOMES.find((known) => known === landed.get('outcome'));
const connected = outcome === 'connected' && landed.get('connection_id');
if (outcome) say(`The consent ended with: ${outcome}.`, connected ? 'good' : 'bad');
takeKey();
followUrl();
addEventListener('popstate', () => (followUrl(), render(), void readDetail(view)));
// After the console restarts, its new link differs only in the fragment, so opening it does not reload the page.
addEventListener('hashchange', () => (takeKey(), void view.reload()));
// A hidden tab is not polled, so what it shows may be old when it comes back.
document.addEventListener('visibilitychange', poll);
void view.reload().then(() => connected && view.open(connected));
setInterval(poll, POLL_MS);
