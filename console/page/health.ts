// The health panel.
import type { BrokerStatus, RegionStatus } from '../../shared/api/status';
import type { Attention } from '../../shared/health/connections';
import { detailOf, isTrouble, minute } from '../../shared/health/finding';
import { judgeHealth } from '../../shared/health/judge';
import type { Region } from '../../shared/regions';
import { api } from './api';
import { badge, button, draw, element, isConfirmed, type Tone } from './dom';
import type { View } from './view';
import { ago } from './words';

const CREDENTIALS: Record<RegionStatus['credentials'], [string, Tone]> = {
  accepted: ['credentials accepted', 'good'],
  refused: ['credentials refused', 'bad'],
  unproven: ['credentials unproven', 'warn'],
  missing: ['no credentials', 'bad'],
};

const REFRESHING: Record<RegionStatus['refreshing'], [string, Tone]> = {
  normal: ['breaker closed', 'good'],
  guarded: ['breaker open', 'bad'],
  paused: ['paused', 'warn'],
};

type Regions = [Region, RegionStatus][];

export function drawHealth(view: View, status: BrokerStatus, attention: Attention | undefined): void {
  const { last_sweep_at, parked, connections, default_region } = status;
  const regions = (Object.entries(status.regions) as Regions).filter(
    ([name, { credentials, refreshing }]) =>
      credentials !== 'missing' || refreshing !== 'normal' || name === default_region,
  );
  const troubles = judgeHealth(status, attention).filter(isTrouble);
  draw(
    '#verdict',
    troubles.length === 0 && element('p', 'good', 'The broker and Bluebeam both look healthy.'),
    ...troubles.map((each) => element('p', each.result === 'problem' ? 'bad' : 'warn', detailOf(each))),
  );
  const sweep = last_sweep_at ? `Last sweep ${ago(last_sweep_at, view.now)}` : 'No sweep yet';
  const counts = connections
    ? `${connections.active.toLocaleString('en')} active · ${connections.reauthorization_required.toLocaleString('en')} must reconnect`
    : 'Connections not counted';
  draw(
    '#facts',
    `${counts} · ${sweep} · ${parked ?? 'An unknown number of'} parked ${parked === 1 ? 'response' : 'responses'}`,
  );
  draw('#regions', ...regions.map(([name, region]) => regionItem(view, name, region)));
}

function regionItem(view: View, name: Region, { credentials, refreshing, since }: RegionStatus): HTMLElement {
  const label = name.toUpperCase();
  const change = (method: string, question: string, verb: string, done: string) => (): void =>
    view.perform(async () => {
      if (!(await isConfirmed(question, verb))) return 'Nothing was changed.';
      await api(method, 'pauses', name);
      return done;
    });
  const pause = change(
    'PUT',
    `Pause ${label}? Services will get no tokens for this region once the current ones expire, within an hour.`,
    'Pause',
    `${label} is paused.`,
  );
  const resume = change(
    'DELETE',
    `Resume ${label} and close its breaker? If Bluebeam is still losing responses, more grants will be lost.`,
    'Resume',
    `${label} is refreshing again.`,
  );
  return element(
    'li',
    '',
    element('b', '', label),
    element(
      'span',
      'badges',
      badge(...CREDENTIALS[credentials]),
      badge(...REFRESHING[refreshing]),
      since && element('small', 'quiet', `since ${minute(since)}`),
    ),
    refreshing !== 'paused' && button(`switch ${name}`, pause, `Pause ${label}`),
    refreshing !== 'normal' &&
      button(`${refreshing === 'paused' ? 'switch' : 'close'} ${name}`, resume, `Resume ${label}`),
  );
}
