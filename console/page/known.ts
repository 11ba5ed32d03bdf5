// What the page knows about each connection. Every read of one goes through here, and the lists and the details are all
// drawn from here, so they cannot disagree.
import type { ConnectionPage, ConnectionView, DescribedConnection } from '../../shared/api/connections';
import { api, CallError } from './api';

export type Query = Record<string, string | number | undefined>;

const known = new Map<string, { turn: number; connection: ConnectionView | undefined }>();

let turns = 0;

/** Numbers a read as it starts. A result must not replace that of a read with a higher number. */
export function nextTurn(): number {
  return ++turns;
}

/** The connection as it was last read. Undefined if it does not exist. */
export function latest(id: string): ConnectionView | undefined {
  return known.get(id)?.connection;
}

/** Returns undefined if there is no such connection. */
export async function readConnection(id: string): Promise<DescribedConnection | undefined> {
  const turn = nextTurn();
  const connection = await api<DescribedConnection>('GET', 'connections', id).catch((error: unknown) => {
    if (error instanceof CallError && error.code === 'connection_not_found') return undefined;
    throw error;
  });
  learn(id, connection, turn);
  return connection;
}

export async function readPage(query: Query, prefix = ''): Promise<ConnectionPage> {
  const turn = nextTurn();
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, `${value}`]]));
  const route = prefix ? `listings/${encodeURIComponent(prefix)}` : 'connections';
  const page = await api<ConnectionPage>('GET', `${route}?${new URLSearchParams(given).toString()}`);
  for (const connection of page.connections) learn(connection.id, connection, turn);
  return page;
}

function learn(id: string, connection: ConnectionView | undefined, turn: number): void {
  if (turn > (known.get(id)?.turn ?? 0)) known.set(id, { turn, connection });
}
