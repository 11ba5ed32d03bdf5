import { DecryptCommand, GenerateDataKeyCommand, KMSClient } from '@aws-sdk/client-kms';
import type { Clock, Keys } from '../ports';
import { CONTEXT_KEY } from '../storage/vault';
import { CLIENT_CONFIG, isNamed, limited } from './calls';

export function kmsKeys(keyArn: string, clock: Clock): Keys {
  const client = new KMSClient(CLIENT_CONFIG);
  const inTime = limited(clock);
  const bound = (id: string): { KeyId: string; EncryptionContext: Record<string, string> } => ({
    KeyId: keyArn,
    EncryptionContext: { [CONTEXT_KEY]: id },
  });
  return {
    async generate(id) {
      const command = new GenerateDataKeyCommand({ ...bound(id), KeySpec: 'AES_256' });
      const { Plaintext, CiphertextBlob } = await inTime((options) => client.send(command, options));
      if (!Plaintext || !CiphertextBlob) throw new Error('KMS gave no data key');
      return { plain: Plaintext, wrapped: Buffer.from(CiphertextBlob).toString('base64') };
    },
    async unwrap(id, wrapped) {
      const command = new DecryptCommand({ ...bound(id), CiphertextBlob: Buffer.from(wrapped, 'base64') });
      try {
        const { Plaintext } = await inTime((options) => client.send(command, options));
        // Copied, as the SDK's bytes may be a view that would keep a whole pooled buffer alive in the cache.
        return Plaintext && Uint8Array.from(Plaintext);
      } catch (error) {
        if (isNamed(error, 'InvalidCiphertextException', 'IncorrectKeyException')) return undefined;
        throw error;
      }
    },
  };
}
