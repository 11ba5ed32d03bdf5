// The Secrets Manager secret that holds the credentials of each region's Bluebeam app.
import type { Command } from 'commander';
import { readClient, readEntries, writeClients, type Client } from '../shared/bluebeam/secret-format';
import type { Region } from '../shared/regions';
import { findStack } from './locate';
import { awsConfig } from './proxy';

export interface StoredApp {
  /** Undefined if the secret has no complete entry for the region. */
  client: Client | undefined;
  /** The secret holds something other than a JSON object, which a write would replace. */
  isForeign: boolean;
}

export interface AppSecret {
  read: (region: Region) => Promise<StoredApp>;
  /** Stores or removes one region's entry, and keeps the others. Returns false if there was nothing to change. */
  write: (region: Region, client: Client | undefined) => Promise<boolean>;
}

/** Finds the secret in the stack's outputs, unless `secretId` names it. */
export async function findAppSecret(command: Command, secretId: string | undefined): Promise<AppSecret> {
  const SecretId = secretId ?? (await findStack(command)).output('SecretArn');
  const sdk = await import('@aws-sdk/client-secrets-manager');
  const secrets = new sdk.SecretsManagerClient(awsConfig());

  async function load(region: Region): Promise<StoredApp & { entries: Record<string, unknown> | undefined }> {
    const text = await secrets.send(new sdk.GetSecretValueCommand({ SecretId })).then(
      ({ SecretString }) => SecretString,
      (error: Error) => {
        if (error.name === 'ResourceNotFoundException') return undefined;
        throw error;
      },
    );
    const [entries, client] = [text ? readEntries(text) : {}, readClient(text, region)];
    return { entries, isForeign: !entries, client: typeof client === 'string' ? undefined : client };
  }

  async function write(region: Region, client: Client | undefined): Promise<boolean> {
    const { entries, client: before } = await load(region);
    // Writing an unchanged value would replace the secret's previous version, which the broker falls back on.
    if (before?.id === client?.id && before?.secret === client?.secret) return false;
    const SecretString = writeClients(client ? [[region, client]] : [], { ...entries, [region]: undefined });
    await secrets.send(new sdk.PutSecretValueCommand({ SecretId, SecretString }));
    return true;
  }

  return { read: load, write };
}
