import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
} from '@aws-sdk/client-s3';
import type { Bucket, Clock } from '../ports';
import { SECOND } from '../time';
import { CLIENT_CONFIG, isNamed, limited } from './calls';

export function s3Bucket(name: string, clock: Clock, config: S3ClientConfig = CLIENT_CONFIG): Bucket {
  const client = new S3Client(config);
  // The limit is short because a replay has to check the bucket first, and the grace period is running. A failed
  // attempt to park is retried for as long as the invocation has time.
  const inTime = limited(clock, 3 * SECOND);
  return {
    async put(Key, Body) {
      const command = new PutObjectCommand({ Bucket: name, Key, Body, ContentType: 'application/json' });
      await inTime((options) => client.send(command, options));
    },
    async get(Key) {
      const command = new GetObjectCommand({ Bucket: name, Key });
      try {
        return await inTime(async (options) => (await client.send(command, options)).Body?.transformToString());
      } catch (error) {
        if (isNamed(error, 'NoSuchKey')) return undefined;
        throw error;
      }
    },
    async list(Prefix) {
      const keys: string[] = [];
      let ContinuationToken: string | undefined;
      do {
        const command = new ListObjectsV2Command({ Bucket: name, Prefix, ContinuationToken });
        const page = await inTime((options) => client.send(command, options));
        keys.push(...(page.Contents ?? []).flatMap(({ Key }) => Key ?? []));
        ContinuationToken = page.NextContinuationToken;
      } while (ContinuationToken);
      return keys;
    },
    async delete(Key) {
      await inTime((options) => client.send(new DeleteObjectCommand({ Bucket: name, Key }), options));
    },
  };
}
