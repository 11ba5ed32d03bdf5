import type { Connection } from '../model/connection';
import type { ConnectionItem } from '../model/connection-item';
import type { Failure } from '../protocol/token-response';
import type { Services } from '../services';
import { changeGrant } from '../storage/change-connection';
import type { Snapshot } from '../storage/records';

/** The connection to refresh, as its caller read it. */
export interface Target {
  id: string;
  connection: Connection;
  /** The table item that holds `connection`. A write succeeds only if the item is still at this revision. */
  item: Snapshot<ConnectionItem>;
}

export interface Refreshed {
  /**
   * `rotated` means that new tokens are stored, whoever asked for the refresh. `deferred` means that nothing was sent,
   * because another function is or may be at work, or has left newer tokens. The item then shows what to do next.
   */
  result: 'rotated' | 'parked' | 'deferred' | 'blocked' | 'paused' | 'restored' | Failure['kind'];
  item: Snapshot<ConnectionItem>;
}

/** Changes the target's connection, unless its grant has been replaced since it was read. */
export function changeTarget(
  services: Services,
  { id, connection, item }: Target,
  decide: (current: Connection) => Connection | undefined,
): Promise<Snapshot<ConnectionItem>> {
  return changeGrant(services, id, connection.grant.id, decide, item);
}
