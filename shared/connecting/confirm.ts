import { sha256 } from '../digest';
import type { Connection } from '../model/connection';
import type { Waiting } from '../model/consent';
import { Problem } from '../model/problems';
import type { Services } from '../services';
import { WAITING } from '../storage/consents';
import { change, read } from '../storage/records';
import { install, isWaiting } from './admit';

/** The app has checked who came back to `return_url`, and vouches for the waiting grant. */
export async function confirm(services: Services, id: string, confirmation: string): Promise<Connection> {
  const { table, clock, log } = services;
  const digest = sha256(confirmation);
  const waiting = await read(table, WAITING, id);
  const consent = waiting.record?.consents.find((candidate) => candidate.confirmation?.digest === digest);
  if (!consent || !isWaiting(consent, clock.now())) throw notFound();

  // Installed before it is forgotten, so that a crash in between loses nothing.
  const installed = await install(services, id, consent);
  const forget = (current: Waiting | undefined): Waiting | undefined =>
    current && { ...current, consents: current.consents.filter(({ grant }) => grant.id !== consent.grant.id) };
  await change(table, WAITING, id, forget, waiting).catch((error: unknown) => {
    log.warn('A confirmed grant stays on the waiting list until it expires', { connection_id: id, error });
  });

  if (installed.outcome === 'connected') return installed.connection;
  if (installed.outcome === 'link_expired') throw notFound();
  throw new Problem(
    'connection_exists',
    'Another Bluebeam user connected this id in the meantime. To replace them, make a link with allow_user_change.',
  );
}

function notFound(): Problem {
  return new Problem(
    'confirmation_not_found',
    'No grant of this id waits for that confirmation. It works once, for ten minutes: make a new link.',
  );
}
