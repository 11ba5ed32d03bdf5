import type { Context, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { eventBus } from '../shared/aws/event-bus';
import { beginInvocation } from '../shared/aws/invocation';
import { variable } from '../shared/environment';
import { testRefreshIfAsked } from '../shared/managing/self-test';
import { handleBatch, retryDelaySeconds, type Delivery } from '../shared/worker/worker';
import { queues } from './wiring/background';
import { services } from './wiring/services';

const bus = eventBus(variable('EVENT_BUS_NAME'), services.clock);

export async function handler({ Records }: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  beginInvocation(context, 'broker');
  const deliveries = Records.map((each) => ({
    ...each,
    receiveCount: Number(each.attributes.ApproximateReceiveCount),
  }));
  const [failed] = await Promise.all([
    handleBatch(services, bus, deliveries, hasten),
    testRefreshIfAsked(services, deliveries),
  ]);
  return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
}

async function hasten({ eventSourceARN, receiptHandle, receiveCount }: SQSRecord & Delivery): Promise<void> {
  if (!queues.isUrgent(eventSourceARN)) return;
  await queues.retryUrgent(receiptHandle, retryDelaySeconds(receiveCount)).catch((error: unknown) => {
    services.log.warn('A failed message waits for its visibility timeout', { error });
  });
}
