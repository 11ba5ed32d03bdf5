// Carries an open refresh on when a queue message arrives: after a crash, or when a holder has handed over a replay.
import type { ConnectionItem } from '../model/connection-item';
import { stateOf, type State } from '../protocol/state';
import { canWaitForQueue } from '../protocol/timing';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { read, type Snapshot } from '../storage/records';
import type { EpochMs } from '../time';
import { enqueue } from './enqueue';
import { refresh } from './refresh';

/** Takes the next step if it is due. With `mayWait`, a step that is not due yet is waited for or queued. */
export async function continueRefresh(
  services: Services,
  id: string,
  found: Snapshot<ConnectionItem>,
  mayWait: boolean,
): Promise<Snapshot<ConnectionItem>> {
  const { clock, table } = services;
  let item = found;
  let hasCheckedBucket = false;
  for (;;) {
    const connection = item.record?.connection;
    if (!connection?.openRefresh) return item;
    const now = clock.now();
    const state = stateOf(connection, now);
    const at = nextStepAt(state, hasCheckedBucket);
    if (at <= now) {
      if (hasCheckedBucket) return item;
      hasCheckedBucket = state.kind === 'awaiting-recovery';
      const refreshed = await refresh(services, { id, connection, item }, 'demand');
      item = refreshed.item;
      // Otherwise this function held the lease and has queued the next message, or a restored table holds the token back.
      if (refreshed.result !== 'deferred') return item;
      continue;
    }
    if (!mayWait) return item;
    const { replayUntil } = connection.openRefresh;
    if (at > replayUntil || canWaitForQueue(at, replayUntil)) {
      await enqueue(services, { kind: 'recover', id }, at);
      return item;
    }
    // A message could arrive too late for the replay, so this function waits instead.
    await clock.sleep(at - now);
    item = await read(table, CONNECTION, id);
  }
}

/** The bucket is checked once straight away, and again when the last holder is certainly gone. */
function nextStepAt(state: State, hasCheckedBucket: boolean): EpochMs {
  if (state.kind === 'leased') return state.until;
  if (state.kind === 'replayable') return state.from;
  return state.kind === 'awaiting-recovery' && hasCheckedBucket ? state.holderGoneAt : 0;
}
