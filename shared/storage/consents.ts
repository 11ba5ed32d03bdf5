// How links, visits and waiting grants lie in the table.
import { link, visit, waiting, type StoredLink, type Visit, type Waiting } from '../model/consent';
import { DAY } from '../time';
import { tidyAt, type RecordKind } from './records';

/** A parked consent still has to find out whether its link was used. */
const KEPT_FOR_PARKED_MS = 14 * DAY;

/** By the ticket's digest. */
export const LINK: RecordKind<StoredLink> = {
  prefix: 'link',
  format: 1,
  schema: link,
  hints: ({ expiresAt }) => tidyAt(expiresAt + KEPT_FOR_PARKED_MS),
};

/** By the state's digest. It outstays its time, so that a browser that comes back late is still sent to its app. */
export const VISIT: RecordKind<Visit> = {
  prefix: 'visit',
  format: 1,
  schema: visit,
  hints: ({ expiresAt }) => tidyAt(expiresAt + 7 * DAY),
};

/** By connection id, so that a delete finds them. */
export const WAITING: RecordKind<Waiting> = {
  prefix: 'waiting',
  format: 1,
  schema: waiting,
  hints: ({ expiresAt }) => tidyAt(expiresAt),
};
