// Handles a queue message that names a connection. What there is to do is read from the table, not from the message.
import type { Connection } from '../model/connection';
import type { ConnectionItem } from '../model/connection-item';
import type { WorkMessage } from '../model/messages';
import type { Bus } from '../ports';
import { isMisconfiguration } from '../problems';
import { nextAttemptAt, vendMayRefreshAt } from '../protocol/schedule';
import { stateOf } from '../protocol/state';
import { withLapse, withMisconfiguration } from '../protocol/transitions';
import { continueRefresh } from '../refreshing/continue';
import { refresh } from '../refreshing/refresh';
import { changeTarget } from '../refreshing/target';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { publishOutbox } from '../storage/outbox';
import { read, type Snapshot } from '../storage/records';
import type { EpochMs } from '../time';

type ConnectionMessage = Exclude<WorkMessage, { kind: 'unpark' }>;

/** Returns the connection's failure, if it had none before this message. */
export async function handleConnectionMessage(
  services: Services,
  bus: Bus,
  message: ConnectionMessage,
): Promise<Connection['failure']> {
  const { id } = message;
  const first = await read(services.table, CONNECTION, id);
  // A sweep sends its messages again and again. If those queued successors too, their number would keep growing.
  const mayWait = message.kind === 'recover' || message.kind === 'check';
  let item = first;
  try {
    item = await refreshIfWanted(services, message, await continueRefresh(services, id, item, mayWait));
  } finally {
    item = await lapseIfOver(services, id, item);
    // An event that this work has added gets a message of its own. Publishing it here too would send it twice.
    if (first.record?.outbox.length) await publishOutbox(services, bus, id, item);
  }
  return first.record?.connection?.failure ? undefined : item.record?.connection?.failure;
}

async function refreshIfWanted(
  services: Services,
  message: ConnectionMessage,
  item: Snapshot<ConnectionItem>,
): Promise<Snapshot<ConnectionItem>> {
  const connection = item.record?.connection;
  const now = services.clock.now();
  if (!connection || connection.openRefresh || !isWanted(message, connection, now)) return item;
  const target = { id: message.id, connection, item };
  try {
    return (await refresh(services, target, message.kind === 'rotate' ? 'rotation' : 'demand')).item;
  } catch (error) {
    if (isMisconfiguration(error)) {
      await changeTarget(services, target, (current) => withMisconfiguration(current, now, services.random()));
    }
    throw error;
  }
}

/** Whether this message should begin a new refresh. */
function isWanted(message: ConnectionMessage, connection: Connection, now: EpochMs): boolean {
  switch (message.kind) {
    case 'rotate':
      return (nextAttemptAt(connection) ?? Infinity) <= now;
    case 'renew': {
      const isSameToken = connection.tokens.access?.expiresAt === message.expiresAt;
      return isSameToken && !connection.refusal && vendMayRefreshAt(connection) <= now;
    }
    case 'test':
      return stateOf(connection, now).kind === 'doubted';
    case 'check':
    case 'recover':
      return false;
  }
}

async function lapseIfOver(
  services: Services,
  id: string,
  item: Snapshot<ConnectionItem>,
): Promise<Snapshot<ConnectionItem>> {
  const connection = item.record?.connection;
  const now = services.clock.now();
  if (!connection || !withLapse(connection, now)) return item;
  const changed = await changeTarget(services, { id, connection, item }, (current) => withLapse(current, now));
  if (changed.record?.connection?.refusal) {
    services.log.audit({ action: 'refresh', connection_id: id, result: 'lapsed' });
  }
  return changed;
}
