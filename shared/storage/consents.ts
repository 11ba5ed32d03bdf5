// How links, visits and waiting grants lie in the table.
import { link, visit, waiting, type StoredLink, type Visit, type Waiting } from '../model/consent';
import { DAY } from '../time';
import { tidyAt, type RecordKind } from './records';

/** A parked consent still has to find out whether its link was used. */
const QUEUE_RETENTION_MS = 14 * DAY;

/** By the ticket's digest. */
export const LINK: RecordKind<StoredLink> = {
  prefix: 'link',
  schema: link,
  hints: ({ expiresAt }) => tidyAt(expiresAt + QUEUE_RETENTION_MS),
};

/** By the state's digest. */
export const VISIT: RecordKind<Visit> = { prefix: 'visit', schema: visit, hints: ({ expiresAt }) => tidyAt(expiresAt) };

/** By connection id, so that a delete finds them. */
export const WAITING: RecordKind<Waiting> = {
  prefix: 'waiting',
  schema: waiting,
  hints: ({ expiresAt }) => tidyAt(expiresAt),
};
