// Keeps the page up to date with the broker, and runs the page's actions one at a time.
import { OUTCOMES } from '../../shared/api/outcomes';
import type { BrokerStatus } from '../../shared/api/status';
import { minute } from '../../shared/health/finding';
import { STATE_PATH, type ConsoleState } from '../state';
import { api, call, takeKey } from './api';
import { drawDetail, followUrl, makeLink, openDetail } from './detail';
import { draw, element, find, say } from './dom';
import { drawHealth } from './health';
import { drawAttention, drawResults, startSearch } from './lists';
import { connect, drawLocalControls } from './local';
import type { View } from './view';

const REDRAW_MS = 15_000;

const view: View = {
  now: Date.now(),
  local: undefined,
  perform: (action) => void perform(action),
  redraw: () => redraw(true),
  open: (id) => void openDetail(view, id),
};

async function perform(action: () => Promise<string>): Promise<void> {
  if (document.body.classList.contains('busy')) return;
  document.body.classList.add('busy');
  say('Working…');
  const [text, tone] = await action().then(
    (done) => [done, ''] as const,
    (error: Error) => [error.message, 'bad'] as const,
  );
  await redraw(true);
  document.body.classList.remove('busy');
  say(text, tone);
}

/** The timer passes `withSearch: false`, because a search may read many connections. */
async function redraw(withSearch: boolean): Promise<void> {
  try {
    const state = await call<ConsoleState>('GET', STATE_PATH);
    view.local = 'brokerUrl' in state ? undefined : state;
    draw('#name', 'brokerUrl' in state ? state.brokerUrl : 'local console');
    drawLocalControls(view);
    const status = await api<BrokerStatus>('GET', 'status');
    view.now = Date.parse(status.now);
    draw('#now', minute(view.now));
    if (withSearch) void drawResults(view);
    const [attention] = await Promise.all([drawAttention(view, status), drawDetail(view)]).catch((error: unknown) => {
      // The status may name the cause, such as a table of the wrong shape.
      if (Object.values(status.faults).flat().length === 0) throw error;
      return [undefined];
    });
    drawHealth(view, status, attention);
  } catch (error) {
    draw('#verdict', element('p', 'bad', (error as Error).message));
  }
}

function onSubmit(selector: string, action: () => void): void {
  find(selector).addEventListener('submit', (event) => {
    event.preventDefault();
    action();
  });
}

const typed = (selector: string): string => find<HTMLInputElement>(selector).value.trim();

onSubmit('#search', () => startSearch(view));
onSubmit('#connect', () => view.perform(() => connect(typed('#id'))));
onSubmit('#invite', () => view.perform(() => makeLink(view, typed('#new-id'))));

const landed = new URLSearchParams(location.search);
const outcome = OUTCOMES.find((known) => known === landed.get('outcome'));
const connected = outcome === 'connected' && landed.get('connection_id');
if (outcome) say(`The consent ended with: ${outcome}.`, connected ? 'good' : 'bad');
takeKey();
followUrl();
addEventListener('popstate', () => (followUrl(), void drawDetail(view)));
// After the console restarts, its new link differs only in the fragment, so opening it does not reload the page.
addEventListener('hashchange', () => (takeKey(), void redraw(true)));
void redraw(true).then(() => connected && view.open(connected));
setInterval(() => void (document.hidden || redraw(false)), REDRAW_MS);
