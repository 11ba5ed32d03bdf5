// What the `refresh` function does with a batch from either queue.
import type { Connection } from '../model/connection';
import { isWorkMessage, readMessage, type Message } from '../model/messages';
import type { Bus, Queues } from '../ports';
import { isMisconfiguration } from '../problems';
import { REFRESH_MS } from '../protocol/timing';
import { revoke } from '../refreshing/revoke';
import type { Services } from '../services';
import { handleConnectionMessage } from './connection-messages';
import { storeQueued, unpark } from './unpark';

/** This many deliveries take about a minute, which outlasts the grace period. After that, a sweep finds the work. */
const MAX_WORK_DELIVERIES = 25;

type Ending = 'done' | 'again' | 'rate-limited';

export interface Delivery {
  body: string;
  /** One for the first delivery. */
  receiveCount: number;
}

/** A failed message returns every second while a replay is still in time. Then it backs off, so that 1,000 deliveries last three days. */
export function retryDelaySeconds(receiveCount: number): number {
  return Math.min(2 ** Math.max(0, receiveCount - 20), 300);
}

/**
 * Returns the deliveries that must come again. `onFailure` hears of each as soon as it has failed, so that its retry
 * need not wait for a slow neighbour in the batch.
 */
export async function handleBatch<D extends Delivery>(
  services: Services,
  bus: Bus,
  deliveries: D[],
  onFailure?: (delivery: D) => Promise<void>,
): Promise<D[]> {
  const jobs = deliveries.map((delivery) => ({ delivery, message: readMessage(delivery.body) }));
  const failed: D[] = [];
  const run = async ({ delivery, message }: (typeof jobs)[number]): Promise<Ending> => {
    const ending = await handle(services, bus, message, delivery.receiveCount);
    if (ending === 'again') {
      failed.push(delivery);
      await onFailure?.(delivery);
    }
    return ending;
  };
  // New refreshes run one at a time, so that an opening breaker stops the rest, and `rotationConcurrency` is a true limit.
  const refreshing = jobs.filter(({ message }) => beginsRefresh(message));
  const inTurn = async (): Promise<void> => {
    for (const job of refreshing) {
      if (services.clock.remainingMs() > REFRESH_MS) {
        // After a 429 the rest of the batch is dropped. Those connections stay due, so the next sweep finds them.
        if ((await run(job)) === 'rate-limited') return;
      } else if (job.message?.kind === 'rotate') {
        // A renewal would come again too late. The vend that finds the token low refreshes it instead.
        failed.push(job.delivery);
      }
    }
  };
  await Promise.all([inTurn(), ...jobs.filter((job) => !refreshing.includes(job)).map(run)]);
  return failed;
}

function beginsRefresh(message: Message | undefined): boolean {
  return message?.kind === 'rotate' || message?.kind === 'renew';
}

async function handle(
  services: Services,
  bus: Bus,
  message: Message | undefined,
  receiveCount: number,
): Promise<Ending> {
  if (!message) {
    services.log.warn('A message is unreadable, and will become a dead letter', {});
    return 'again';
  }
  let hasSuccessor = false;
  const queues: Queues = {
    sendRotations: (ids) => services.queues.sendRotations(ids),
    async sendUrgent(next, delaySeconds) {
      await services.queues.sendUrgent(next, delaySeconds);
      hasSuccessor ||= next.kind === 'recover';
    },
  };
  try {
    const failure = await carryOut({ ...services, queues }, bus, message);
    return failure?.code === 'rate_limited' ? 'rate-limited' : 'done';
  } catch (error) {
    services.log.warn('A message failed', { action: message.kind, connection_id: message.id, error });
    if (!isWorkMessage(message)) return 'again';
    // The successor carries the work on. If this message came again too, each delivery would add another successor.
    if (hasSuccessor) return 'done';
    // A sweep or a vend comes sooner than the rotation queue's redelivery, and a retry cannot fix a bad item or secret.
    const isGivenUp = beginsRefresh(message) || isMisconfiguration(error) || receiveCount >= MAX_WORK_DELIVERIES;
    return isGivenUp ? 'done' : 'again';
  }
}

async function carryOut(services: Services, bus: Bus, message: Message): Promise<Connection['failure'] | void> {
  switch (message.kind) {
    case 'parked-answer':
    case 'parked-consent':
      return storeQueued(services, message);
    case 'unpark':
      return unpark(services, message.id);
    case 'revoke':
      return services.log.audit({
        action: 'revoke',
        connection_id: message.id,
        result: await revoke(services, message),
      });
    default:
      return handleConnectionMessage(services, bus, message);
  }
}
