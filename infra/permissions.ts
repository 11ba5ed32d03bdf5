// All that each function may do, in one place. CDK's own grants would allow far more than we call.
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { FunctionName } from '../shared/api/route';
import { LAYOUT, type KeyPrefix } from '../shared/model/items';
import type { Parked } from '../shared/model/parked';
import { PARKED_NAMES } from '../shared/storage/parking';
import { CONTEXT_KEY } from '../shared/storage/vault';
import type { Storage } from './storage';

export interface Resources {
  storage: Storage;
  urgent: IQueue;
  rotations: IQueue;
  eventBusArn: string;
  /** A secret from elsewhere may lie under a key of its owner's. */
  isForeignSecret: boolean;
}

export function permissions(resources: Resources): Record<FunctionName, PolicyStatement[]> {
  const { storage, urgent, rotations, eventBusArn, isForeignSecret } = resources;
  const { table, bucket, key, secret } = storage;

  const items = (actions: string[], prefixes: KeyPrefix[]): PolicyStatement =>
    allow(actions, table.tableArn, {
      'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': prefixes.map((prefix) => `${prefix}#*`) },
    });
  const reads = (...prefixes: KeyPrefix[]): PolicyStatement => items(['dynamodb:GetItem'], prefixes);
  const changes = (...prefixes: KeyPrefix[]): PolicyStatement =>
    items(['dynamodb:GetItem', 'dynamodb:PutItem'], prefixes);
  const queries = ({ name }: { name: string }): PolicyStatement =>
    allow(['dynamodb:Query'], `${table.tableArn}/index/${name}`);
  const sendsTo = (queue: IQueue): PolicyStatement => allow(['sqs:SendMessage'], queue.queueArn);
  const onParked = (actions: string[], kind?: Parked['kind']): PolicyStatement =>
    allow(actions, bucket.arnForObjects(kind ? `*/${PARKED_NAMES[kind]}*` : '*'));
  // Without this right, S3 would also answer 403 where an object is merely gone.
  const listsParked = allow(['s3:ListBucket'], bucket.bucketArn);
  const parksAnswers = [listsParked, onParked(['s3:GetObject', 's3:PutObject'], 'parked-answer')];
  const usesKey = (...actions: string[]): PolicyStatement =>
    allow(actions, key.keyArn, {
      'ForAllValues:StringEquals': { 'kms:EncryptionContextKeys': [CONTEXT_KEY] },
      // ForAllValues alone would also admit an empty context.
      Null: { [`kms:EncryptionContext:${CONTEXT_KEY}`]: 'false' },
    });
  const readsSecret = [allow(['secretsmanager:GetSecretValue'], secret.secretArn)];
  if (isForeignSecret) {
    readsSecret.push(
      allow(['kms:Decrypt'], '*', {
        StringEquals: { 'kms:EncryptionContext:SecretARN': secret.secretArn },
        StringLike: { 'kms:ViaService': 'secretsmanager.*.amazonaws.com' },
      }),
    );
  }

  return {
    authorize: [reads('link', 'connection'), changes('visit')],
    callback: [
      changes('visit', 'link', 'waiting', 'connection', 'breaker'),
      onParked(['s3:PutObject'], 'parked-consent'),
      usesKey('kms:GenerateDataKey'),
      sendsTo(urgent),
      ...readsSecret,
    ],
    vend: [changes('connection', 'breaker'), ...parksAnswers, usesKey('kms:Decrypt'), sendsTo(urgent), ...readsSecret],
    manage: [
      changes('link', 'waiting', 'import', 'connection', 'breaker'),
      ...parksAnswers,
      queries(LAYOUT.statusIndex),
      usesKey('kms:GenerateDataKey', 'kms:Decrypt'),
      sendsTo(urgent),
      ...readsSecret,
    ],
    rotate: [
      queries(LAYOUT.dueIndex),
      changes('pace'),
      reads('breaker'),
      listsParked,
      sendsTo(rotations),
      sendsTo(urgent),
    ],
    // Its event sources add the rights to receive from both queues.
    refresh: [
      changes('link', 'waiting', 'connection', 'breaker'),
      listsParked,
      onParked(['s3:GetObject', 's3:PutObject', 's3:DeleteObject']),
      usesKey('kms:GenerateDataKey', 'kms:Decrypt'),
      sendsTo(urgent),
      allow(['events:PutEvents'], eventBusArn),
      ...readsSecret,
    ],
  };
}

function allow(actions: string[], resource: string, conditions: Record<string, unknown> = {}): PolicyStatement {
  return new PolicyStatement({ actions, resources: [resource], conditions });
}
