import type { Context, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { eventBus } from '../shared/aws/event-bus';
import { beginInvocation } from '../shared/aws/invocation';
import { variable } from '../shared/environment';
import { retryDelaySeconds, Worker } from '../shared/worker/worker';
import { queues } from './wiring/background';
import { services } from './wiring/services';

const worker = new Worker(services, eventBus(variable('EVENT_BUS_NAME'), services.clock));

export async function handler({ Records }: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  beginInvocation(context, 'broker');
  const failed = await worker.handle(Records);
  await Promise.all(failed.filter(({ eventSourceARN }) => queues.isUrgent(eventSourceARN)).map(hasten));
  return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}

async function hasten({ receiptHandle, attributes }: SQSRecord): Promise<void> {
  const delaySeconds = retryDelaySeconds(Number(attributes.ApproximateReceiveCount));
  await queues.retryUrgent(receiptHandle, delaySeconds).catch((error: unknown) => {
    services.log.warn('A failed message waits for its visibility timeout', { error });
  });
}
