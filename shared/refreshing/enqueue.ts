import type { WorkMessage } from '../model/messages';
import type { Services } from '../services';
import { SECOND, type EpochMs } from '../time';

/** The longest delay that SQS allows. */
const MAX_DELAY_SECONDS = 900;

/** Queues a message for the time `at`, and returns whether that worked. If it did not, a sweep finds the work, but too late for a replay. */
export async function enqueue(
  { queues, clock, log }: Pick<Services, 'queues' | 'clock' | 'log'>,
  message: WorkMessage,
  at: EpochMs = 0,
): Promise<boolean> {
  const delaySeconds = Math.min(Math.max(0, Math.ceil((at - clock.now()) / SECOND)), MAX_DELAY_SECONDS);
  try {
    await queues.sendUrgent(message, delaySeconds);
    return true;
  } catch (error) {
    log.warn('A message could not be queued', { action: message.kind, connection_id: message.id, error });
    return false;
  }
}
