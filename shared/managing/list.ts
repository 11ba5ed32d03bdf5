import type { ConnectionPage, ConnectionView, ListRequest } from '../api/connections';
import { hasEmail, hasEmailPart } from '../bluebeam/identity';
import { OVERDUE_MS } from '../health/connections';
import { STATUSES, type Connection } from '../model/connection';
import type { Catalog } from '../ports';
import { nextAttemptAt } from '../protocol/schedule';
import { statusOf } from '../protocol/state';
import { REGIONS } from '../regions';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { readDue } from '../storage/due';
import { decode, idOf, keyOf } from '../storage/records';
import { SECOND } from '../time';
import { cursorAfter, readCursor } from './cursors';
import { lacksCredentials, viewOf } from './describe';

const DEFAULT_LIMIT = 50;
/** A search returns its page after reading this many connections or after `MOST_MS`, even if the page is not full. */
const MOST_READS = 1000;
const MOST_MS = 5 * SECOND;
export const BATCH_SIZE = 100;

export type ListServices = Services & { catalog: Catalog };

/**
 * Takes the ids from an index, and everything else from the items themselves. The index may lag, so a page may be
 * short, but the connections on it are never out of date.
 */
export async function listConnections(
  services: ListServices,
  request: ListRequest,
  prefix = '',
): Promise<ConnectionPage> {
  const { clock } = services;
  const { limit = DEFAULT_LIMIT, cursor, email, email_contains, metadata, only } = request;
  const afterId = cursor === undefined ? '' : readCursor(cursor);
  const startedAt = clock.now();
  const most = (email ?? email_contains ?? metadata ?? only) ? MOST_READS : limit;
  const [ids] = await Promise.all([
    candidates(services, request, prefix, afterId, most + 1),
    // `viewOf` uses each breaker as it was last read, so these reads keep its `blocked_by` current.
    ...REGIONS.map((region) => services.breakers.read(region)),
  ]);

  const connections: [string, Connection][] = [];
  let examined = 0;
  while (examined < Math.min(ids.length, most) && connections.length < limit) {
    const batch = ids.slice(examined, Math.min(examined + BATCH_SIZE, most));
    const found = await readAll(services, batch);
    for (const id of batch) {
      const connection = found.get(id);
      examined++;
      if (connection && matches(services, request, connection) && connections.push([id, connection]) === limit) {
        break;
      }
    }
    if (clock.now() > startedAt + MOST_MS) break;
  }
  const last = examined < ids.length ? ids[examined - 1] : undefined;
  return {
    connections: await viewsOf(services, connections),
    next_cursor: last === undefined ? null : cursorAfter(last),
  };
}

/** Looks for each Bluebeam app's credentials only once, because a miss reads the secret again. */
async function viewsOf(services: Services, connections: [string, Connection][]): Promise<ConnectionView[]> {
  const lacking = new Map<string, boolean>();
  const views: ConnectionView[] = [];
  for (const [id, connection] of connections) {
    const app = `${connection.grant.region} ${connection.grant.clientId}`;
    const isLacking = lacking.get(app) ?? (await lacksCredentials(services, connection.grant));
    lacking.set(app, isLacking);
    views.push(viewOf(services, id, connection, isLacking));
  }
  return views;
}

/** Returns the next `count` ids that may match, in order. All start with `prefix`, whatever `afterId` is. */
async function candidates(
  services: Services,
  { status, only }: ListRequest,
  prefix: string,
  afterId: string,
  count: number,
): Promise<string[]> {
  const after = keyOf(CONNECTION, afterId < prefix ? justBefore(prefix) : afterId);
  const keys =
    only === 'troubled'
      ? (await dueKeys(services)).filter((key) => key > after)
      : await Promise.all(
          (status ? [status] : STATUSES).map((each) => services.table.keysWithStatus(each, after, count)),
        );
  return [...new Set(keys.flat())]
    .sort()
    .map(idOf)
    .filter((id) => id.startsWith(prefix))
    .slice(0, count);
}

/**
 * Returns a string that sorts before `prefix` but after every id that comes before `prefix`. This works because no id
 * contains a tilde or any higher character.
 */
function justBefore(prefix: string): string {
  return `${prefix.slice(0, -1)}${String.fromCharCode(prefix.charCodeAt(prefix.length - 1) - 1)}~`;
}

/** A connection becomes due as soon as a refresh fails, so the due index contains every failing or overdue one. */
async function dueKeys(services: Services): Promise<string[]> {
  const { entries, failed } = await readDue(services, services.clock.now());
  if (failed) throw new Error('The due index could not be read');
  return entries.map(({ pk }) => pk);
}

export async function readAll(
  { catalog, log }: ListServices,
  ids: string[],
): Promise<Map<string, Connection | undefined>> {
  const found = new Map<string, Connection | undefined>();
  for (const item of await catalog.getMany(ids.map((id) => keyOf(CONNECTION, id)))) {
    const id = idOf(item.pk ?? '');
    try {
      found.set(id, decode(CONNECTION, item).connection);
    } catch (error) {
      log.warn('An unreadable connection was left out of a list', { connection_id: id, error });
    }
  }
  return found;
}

function matches({ clock, vault }: Services, request: ListRequest, connection: Connection): boolean {
  const { status, email, email_contains: part, metadata = {}, only } = request;
  const { tokens, failure, refusal } = connection;
  const nextAt = nextAttemptAt(connection);
  const isOneOf = {
    troubled: !refusal && (failure !== undefined || (nextAt ?? Infinity) < clock.now() - OVERDUE_MS),
    // Once the broker has stopped retrying a grant, it never decrypts its tokens again, so the grant needs no key.
    previous_key: nextAt !== undefined && tokens.keyId !== vault.currentKeyId,
  };
  return (
    (!status || status === statusOf(connection)) &&
    (!only || isOneOf[only]) &&
    (email === undefined || hasEmail(tokens.user, email)) &&
    (part === undefined || hasEmailPart(tokens.user, part)) &&
    Object.entries(metadata).every(([name, value]) => connection.metadata[name] === value)
  );
}
