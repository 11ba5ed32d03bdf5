import type { ConnectionPage, ConnectionView, ListRequest } from '../api/connections';
import { STATUSES } from '../model/connection';
import { CONNECTION_ID } from '../model/fields';
import { Problem } from '../model/problems';
import type { Services } from '../services';
import { idOf, keyOf, read } from '../storage/records';
import { SLOT } from '../storage/slots';
import { viewOf } from './describe';

const DEFAULT_LIMIT = 50;

/** The index gives the ids and the items the rest, so a page may be short but is never out of date. */
export async function listConnections(services: Services, request: ListRequest): Promise<ConnectionPage> {
  const { status, cursor, limit = DEFAULT_LIMIT } = request;
  const after = keyOf(SLOT, cursor === undefined ? '' : readCursor(cursor));
  const found = await Promise.all(
    (status ? [status] : STATUSES).map((each) => services.table.keysWithStatus(each, after, limit + 1)),
  );
  const ids = [...new Set(found.flat())].sort().map(idOf);
  const views = await Promise.all(ids.slice(0, limit).map((id) => viewIfReadable(services, id)));
  const last = ids.length > limit ? ids[limit - 1] : undefined;
  return {
    connections: views.filter(
      (view): view is ConnectionView => view !== undefined && view.status === (status ?? view.status),
    ),
    next_cursor: last === undefined ? null : cursorAfter(last),
  };
}

export function cursorAfter(id: string): string {
  return Buffer.from(`after ${id}`).toString('base64url');
}

export function readCursor(cursor: string): string {
  const id = Buffer.from(cursor, 'base64url').toString().slice('after '.length);
  if (CONNECTION_ID.test(id) && cursorAfter(id) === cursor) return id;
  throw new Problem('invalid_request', 'cursor must be a next_cursor from this route, unchanged.');
}

async function viewIfReadable({ table, log }: Services, id: string): Promise<ConnectionView | undefined> {
  try {
    const connection = (await read(table, SLOT, id)).record?.connection;
    return connection && viewOf(id, connection);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    log.warn('An unreadable connection was left out of a list', { connection_id: id, error });
    return undefined;
  }
}
