// The health panel: the findings that `doctor` also shows, and each region's state and pause.
import type { RegionStatus } from '../../shared/api/status';
import { detailOf, isTrouble, minute } from '../../shared/health/finding';
import { judgeHealth } from '../../shared/health/judge';
import type { Region } from '../../shared/regions';
import { closeBreaker, endPause, pause } from './actions';
import { actionButton, badge, draw, element, type Tone } from './dom';
import type { Health } from './reading';
import type { View } from './view';
import { ago } from './words';

const CREDENTIALS: Record<RegionStatus['credentials'], [string, Tone]> = {
  accepted: ['credentials accepted', 'good'],
  refused: ['credentials refused', 'bad'],
  unproven: ['credentials unproven', 'warn'],
  missing: ['no credentials', 'bad'],
};

export function drawHealth(view: View): void {
  const { health, failure } = view;
  const regions = (Object.entries(health?.status.regions ?? {}) as [Region, RegionStatus][]).filter(
    ([name, { credentials, refreshing, first_expiry_at }]) =>
      credentials !== 'missing' || refreshing !== 'normal' || first_expiry_at || name === health?.status.default_region,
  );
  draw('#regions', ...regions.map(([name, region]) => regionItem(view, name, region)));
  draw('#facts', health && (failure ? `Last heard from at ${minute(view.now)}` : factsOf(health, view.now)));
  if (failure) draw('#verdict', element('p', 'bad', failure));
  else if (health) draw('#verdict', ...verdictsOn(health));
}

function verdictsOn({ status, attention }: Health): HTMLElement[] {
  const findings = judgeHealth(status, attention);
  const troubles = findings
    .filter(isTrouble)
    .map(({ result, cause, remedy }) =>
      element('p', '', element('b', result === 'problem' ? 'bad' : 'warn', cause), remedy && ` ${remedy}`),
    );
  const notes = findings.filter(({ result }) => result === 'note');
  return [
    ...(troubles.length > 0 ? troubles : [element('p', 'good', element('b', '', 'The checks found nothing wrong.'))]),
    ...(notes.length > 0
      ? [
          element(
            'details',
            'quiet',
            element('summary', '', `Notes, and checks not made (${notes.length})`),
            ...notes.map((each) => element('p', '', `${each.check}: ${detailOf(each)}`)),
          ),
        ]
      : []),
  ];
}

function factsOf({ status, inspectedAt }: Health, now: number): string {
  const { connections, last_sweep_at, parked } = status;
  return [
    connections
      ? `${connections.active.toLocaleString('en')} active · ${connections.reauthorization_required.toLocaleString('en')} must reconnect`
      : 'Connections not counted',
    `Counted and tested ${ago(inspectedAt, now)}`,
    last_sweep_at ? `Last sweep ${ago(last_sweep_at, now)}` : 'No sweep yet',
    `${parked ?? 'An unknown number of'} parked ${parked === 1 ? 'response' : 'responses'}`,
  ].join(' · ');
}

function regionItem(view: View, name: Region, region: RegionStatus): HTMLElement {
  const label = name.toUpperCase();
  const isPaused = region.refreshing === 'paused';
  const isOpen = region.is_breaker_open ?? region.refreshing === 'guarded';
  const badges = view.failure
    ? [badge('unknown', 'quiet')]
    : [
        badge(...CREDENTIALS[region.credentials]),
        isPaused && badge('paused', 'warn'),
        isOpen ? badge('breaker open', 'bad') : !isPaused && badge('breaker closed', 'good'),
      ];
  return element(
    'li',
    '',
    element('b', '', label),
    element('span', 'badges', ...badges),
    // A pause may work when the status does not, so that button stays.
    isPaused && !view.failure
      ? actionButton(view, `switch ${name}`, isOpen ? `Lift the ${label} pause` : `Resume ${label}`, () =>
          endPause(name),
        )
      : actionButton(view, `switch ${name}`, `Pause ${label}`, () => pause(name, region)),
    isOpen &&
      !isPaused &&
      !view.failure &&
      actionButton(view, `close ${name}`, `Close the ${label} breaker`, () => closeBreaker(name)),
  );
}
