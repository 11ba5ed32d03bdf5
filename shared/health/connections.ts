// Judges the connections that need attention: those that are refused, failing or overdue.
import type { ConnectionPage, ConnectionView, ListRequest } from '../api/connections';
import type { BrokerStatus } from '../api/status';
import { HOUR, type EpochMs } from '../time';
import { ok, problem, warning, type Finding } from './finding';

/** A rotation that is this late is overdue. */
export const OVERDUE_MS: number = HOUR;
const NAMED_IDS = 5;

/** The two lists whose first pages the judgement needs. Both come from an index, so they are cheap. */
export const ATTENTION = {
  refused: { status: 'reauthorization_required', limit: NAMED_IDS },
  troubled: { only: 'troubled', limit: 100 },
} as const satisfies Record<string, ListRequest>;

export type Attention = Record<keyof typeof ATTENTION, ConnectionPage>;

export async function readAttention(list: (request: ListRequest) => Promise<ConnectionPage>): Promise<Attention> {
  const [refused, troubled] = await Promise.all([list(ATTENTION.refused), list(ATTENTION.troubled)]);
  return { refused, troubled };
}

export function isOverdue({ next_rotation_at }: ConnectionView, now: EpochMs): boolean {
  return Date.parse(next_rotation_at ?? '') < now - OVERDUE_MS;
}

export function judgeConnections(status: BrokerStatus, attention: Attention | undefined): Finding[] {
  if (!attention) {
    return [warning('connections', 'The connections that need attention could not be listed.', 'Try again.')];
  }
  const { refused, troubled } = attention;
  const among = (test: (connection: ConnectionView) => boolean): ConnectionPage => ({
    ...troubled,
    connections: troubled.connections.filter(test),
  });
  return [
    none(
      'refused',
      refused,
      'must reconnect',
      adviceOnRefusals(status),
      status.must_reconnect ?? status.connections?.reauthorization_required,
    ),
    none(
      'overdue',
      among((connection) => isOverdue(connection, Date.parse(status.now))),
      'should have been rotated over an hour ago',
      'See TokenAgeing in docs/operations.md.',
    ),
    none(
      'failing',
      among(({ last_error }) => Boolean(last_error)),
      'failed to refresh',
      'The broker keeps trying. "bluebeam-broker show <id>" says why.',
    ),
  ];
}

/** `total` is the length of the whole list, if that is known. */
function none(kind: string, page: ConnectionPage, what: string, remedy: string, total = 0): Finding {
  const check = `none ${kind}`;
  const { connections: found, next_cursor } = page;
  if (found.length === 0) {
    return next_cursor
      ? warning(check, `So many connections are due that not all were looked at. Some may be ${kind}.`, 'Try again.')
      : ok(check);
  }
  const count = next_cursor ? Math.max(total, found.length) : found.length;
  const bound = next_cursor && total <= found.length ? 'At least ' : '';
  const ids = found
    .slice(0, NAMED_IDS)
    .map(({ id, last_error }) => (last_error?.cause ? `${id} (${last_error.cause})` : id));
  const more = count > NAMED_IDS || next_cursor ? ' and others' : '';
  const subject = `${bound}${count.toLocaleString('en')} ${count === 1 ? 'connection' : 'connections'}`;
  return problem(check, `${subject} ${what}: ${ids.join(', ')}${more}.`, remedy);
}

function adviceOnRefusals({ refusals }: BrokerStatus): string {
  const manual = 'ManyGrantsRefused in docs/operations.md';
  if (!refusals || (refusals.is_lower_bound && !refusals.are_many)) {
    return `The recent refusals could not all be counted. Before you send new links, rule out a common cause: see ${manual}.`;
  }
  return refusals.are_many
    ? `Bluebeam refused ${refusals.is_lower_bound ? 'at least ' : ''}${refusals.last_day} grants within the last day, which suggests one common cause. Do not send new links yet: ` +
        `if the fault is at Bluebeam, these connections recover by themselves. See ${manual}.`
    : 'Send their users new links.';
}
