// The table, the bucket and KMS, as the operator's own AWS credentials reach them.
import { DynamoDBClient, paginateScan } from '@aws-sdk/client-dynamodb';
import { DecryptCommand, KMSClient } from '@aws-sdk/client-kms';
import { setTimeout as sleep } from 'node:timers/promises';
import { isNamed } from '../../shared/aws/calls';
import { DynamoTable, fromAttributes } from '../../shared/aws/dynamo-table';
import { s3Bucket } from '../../shared/aws/s3-bucket';
import { LAYOUT, type Item } from '../../shared/model/items';
import type { Clock } from '../../shared/ports';
import { Problem } from '../../shared/problems';
import { CONTEXT_KEY } from '../../shared/storage/vault';
import { awsConfig } from '../proxy';
import type { ScannedTable, Sources } from './collect';

/** These concern one ciphertext or one KMS key. A table can hold tokens under several keys. */
const KEY_ERRORS = [
  'InvalidCiphertextException',
  'AccessDeniedException',
  'DisabledException',
  'KMSInvalidStateException',
  'NotFoundException',
];

const clock: Clock = { now: Date.now, sleep, remainingMs: () => Infinity };

export async function awsSources(names: { own: string; copy: string | undefined; bucket: string }): Promise<Sources> {
  const dynamo = new DynamoDBClient(awsConfig());
  // Finding credentials can take longer than the time limit of a call, so it is done once, beforehand.
  await dynamo.config.credentials();
  const config = { ...awsConfig(), credentials: dynamo.config.credentials };
  const kms = new KMSClient(config);

  const open = async (name: string): Promise<ScannedTable> => {
    const table = new DynamoTable(name, clock, config);
    await table.get('none').catch((error: Error) => {
      throw new Error(`The table ${name} could not be read: ${error.message || error.name}`);
    });
    return Object.assign(table, { tableName: name, scan: (prefix: string) => scan(dynamo, name, prefix) });
  };
  return {
    clock,
    own: await open(names.own),
    copy: names.copy === undefined ? undefined : await open(names.copy),
    bucket: s3Bucket(names.bucket, clock, config),
    // KMS finds the key from the ciphertext, so a backup from before a change of key needs no further option.
    async unwrap(id, wrapped) {
      const command = new DecryptCommand({
        CiphertextBlob: Buffer.from(wrapped, 'base64'),
        EncryptionContext: { [CONTEXT_KEY]: id },
      });
      const { Plaintext } = await kms.send(command).catch((error: Error) => {
        throw isNamed(error, ...KEY_ERRORS)
          ? new Problem('broker_misconfigured', `KMS refused its key (${error.name})`)
          : error;
      });
      if (!Plaintext) throw new Error('KMS gave no data key.');
      return Plaintext;
    },
  };
}

/** An index would be cheaper, but it lags behind the table, and a restored table may have none. */
async function scan(client: DynamoDBClient, TableName: string, prefix: string): Promise<Partial<Item>[]> {
  const pages = paginateScan(
    { client },
    {
      TableName,
      ConsistentRead: true,
      FilterExpression: `begins_with(${LAYOUT.key}, :prefix)`,
      ExpressionAttributeValues: { ':prefix': { S: prefix } },
    },
  );
  const items: Partial<Item>[] = [];
  for await (const { Items = [] } of pages) items.push(...Items.map(fromAttributes));
  return items;
}
