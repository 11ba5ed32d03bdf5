import type { Parked } from '../model/messages';
import type { Services } from '../services';
import { SECOND } from '../time';

/**
 * Gets the only copy of a grant out of this function's memory: into the table by `store`, or else onto
 * the queue, which goes on trying. With both down it keeps at them for as long as the invocation lives.
 */
export async function storeOrPark<T>(
  { queues, clock, log, measure }: Services,
  parked: Parked,
  store: () => Promise<T>,
): Promise<T | 'parked'> {
  const connection_id = parked.id;
  for (let pauseMs = 100; ; pauseMs = Math.min(2 * pauseMs, SECOND)) {
    try {
      return await store();
    } catch (error) {
      log.warn('An answer could not be stored', { connection_id, error });
    }
    try {
      await queues.sendUrgent(parked);
      measure('ParkedAnswers');
      return 'parked';
    } catch (error) {
      if (clock.remainingMs() < pauseMs + SECOND) {
        log.warn('An answer could be neither stored nor parked', { connection_id, error });
        throw error;
      }
    }
    await clock.sleep(pauseMs);
  }
}
