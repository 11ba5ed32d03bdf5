// The least that can give a token: the same consistent read, the same call to KMS, and the same decryption.
import { createDecipheriv } from 'node:crypto';
import { DynamoDBClient, GetItemCommand } from '@aws-sdk/client-dynamodb';
import { DecryptCommand, KMSClient } from '@aws-sdk/client-kms';

const [table, kms] = [new DynamoDBClient({}), new KMSClient({})];

export async function handler({ pathParameters: { id } }) {
  const Key = { pk: { S: `connection#${id}` } };
  const { Item } = await table.send(
    new GetItemCommand({ TableName: process.env.TABLE_NAME, Key, ConsistentRead: true }),
  );
  const { wrappedKey, access } = JSON.parse(Item.record.S).connection.tokens;
  const wrapped = { KeyId: process.env.KEY_ARN, CiphertextBlob: Buffer.from(wrappedKey, 'base64') };
  const { Plaintext } = await kms.send(new DecryptCommand({ ...wrapped, EncryptionContext: { connection_id: id } }));
  const sealed = Buffer.from(access.sealedToken, 'base64');
  const decipher = createDecipheriv('aes-256-gcm', Plaintext, sealed.subarray(0, 12));
  decipher.setAAD(Buffer.from('access_token')).setAuthTag(sealed.subarray(12, 28));
  return {
    statusCode: 200,
    body: JSON.stringify({ access_token: `${decipher.update(sealed.subarray(28))}${decipher.final()}` }),
  };
}
