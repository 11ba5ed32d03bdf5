import type { CheckedConnection } from '../api/connections';
import { connectionNotFound } from '../problems';
import { CLOSED, verdictOn } from '../protocol/breaker';
import { hasWorked, stateOf } from '../protocol/state';
import { requestRetries } from '../refreshing/breaker';
import { refresh } from '../refreshing/refresh';
import type { Refreshed, Target } from '../refreshing/target';
import type { Services } from '../services';
import { BREAKER } from '../storage/breakers';
import { CONNECTION } from '../storage/connections';
import { read } from '../storage/records';
import { SECOND } from '../time';
import { currentView } from './describe';

const MIN_GAP_MS = 30 * SECOND;

/** After these results, the stored connection says nothing new about its grant. */
const NOTHING_LEARNED: Refreshed['result'][] = ['deferred', 'blocked', 'paused', 'restored', 'unsent', 'parked'];

/** Refreshes a connection now, even a refused one, to learn whether its grant works. A pause or the breaker prevents that. */
export async function checkConnection(services: Services, id: string): Promise<CheckedConnection> {
  const stored = await read(services.table, CONNECTION, id);
  const connection = stored.record?.connection;
  if (!connection) throw connectionNotFound();
  const lastResponseAt = Math.max(hasWorked(connection) ? connection.tokens.issuedAt : 0, connection.failure?.at ?? 0);
  if (services.clock.now() < lastResponseAt + MIN_GAP_MS) {
    return { ...(await currentView(services, id, connection)), checked: 'recently' };
  }
  const { result, item } = await refreshIfHarmless(services, { id, connection, item: stored });
  const view = await currentView(services, id, item.record?.connection);
  return { ...view, checked: NOTHING_LEARNED.includes(result) ? 'no' : 'now' };
}

async function refreshIfHarmless(services: Services, target: Target): Promise<Refreshed> {
  const { connection, item } = target;
  const { region } = connection.grant;
  const now = services.clock.now();
  if (stateOf(connection, now).kind === 'replayable') return { result: 'deferred', item };

  // A trial request may lose its grant, so a check is never one. This read fails if the table does, where `Breakers`
  // would go on with an old state. A breaker that opens after it has no trial due for a minute.
  const { record: breaker = CLOSED } = await read(services.table, BREAKER, region);
  const verdict = verdictOn(breaker, connection, now);
  if (verdict !== 'trial' && verdict !== 'blocked') return refresh(services, target, 'demand');
  await services.breakers.read(region);
  await requestRetries(services, region);
  return { result: 'blocked', item };
}
