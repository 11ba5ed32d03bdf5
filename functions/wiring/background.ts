import { cloudWatchMetrics } from '../../shared/aws/cloudwatch-metrics';
import { clock } from '../../shared/aws/invocation';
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

let opened: Promise<Bucket> | undefined;

/** Few invocations need the bucket, and its client is the largest of all, so it is loaded on first use. */
function open(): Promise<Bucket> {
  return (opened ??= import('../../shared/aws/s3-bucket').then(({ s3Bucket }) =>
    s3Bucket(variable('BUCKET_NAME'), clock),
  ));
}

export const bucket: Bucket = {
  put: async (key, text) => (await open()).put(key, text),
  get: async (key) => (await open()).get(key),
  list: async (prefix) => (await open()).list(prefix),
  delete: async (key) => (await open()).delete(key),
};

export const breakers: Breakers = new Breakers(base.table, base.log);
