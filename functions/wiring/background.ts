import { cloudWatchMetrics } from '../../shared/aws/cloudwatch-metrics';
import { clock } from '../../shared/aws/invocation';
import { SqsQueues } from '../../shared/aws/sqs-queues';
import { variable } from '../../shared/environment';
import type { Measure } from '../../shared/ports';

export const queues: SqsQueues = new SqsQueues(
  { urgent: variable('URGENT_QUEUE_URL'), rotation: variable('ROTATION_QUEUE_URL') },
  clock,
);

export const measure: Measure = cloudWatchMetrics(variable('BROKER_NAME'));
