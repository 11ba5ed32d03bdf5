import { cloudWatchMetrics } from '../../shared/aws/cloudwatch-metrics';
import { clock } from '../../shared/aws/invocation';
import { s3Bucket } from '../../shared/aws/s3-bucket';
import { SqsQueues } from '../../shared/aws/sqs-queues';
import { variable } from '../../shared/environment';
import type { Bucket, Measure } from '../../shared/ports';
import { Breakers } from '../../shared/storage/breakers';
import { base } from './base';

export const queues: SqsQueues = new SqsQueues(
  { urgent: variable('URGENT_QUEUE_URL'), rotation: variable('ROTATION_QUEUE_URL') },
  clock,
);

export const measure: Measure = cloudWatchMetrics(variable('BROKER_NAME'));

export const bucket: Bucket = s3Bucket(variable('BUCKET_NAME'), clock);

export const breakers: Breakers = new Breakers(base.table, base.log);
