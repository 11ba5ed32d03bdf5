import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { Store } from '../disk';
import type { Response } from '../http';
import { failure, success, type StandIn } from './stand-in';

interface Input {
  KeyId: string;
  EncryptionContext?: Record<string, string>;
  CiphertextBlob?: string;
}

/**
 * The length of the IV, the wrapped data key and the tag. The KMS key's ARN follows them, except in blobs from the
 * first release.
 */
const SEALED_BYTES = 60;

/**
 * Wraps all data keys under one master key. That key is stored in the data folder, so anyone who can read the folder
 * can decrypt the tokens.
 */
export function kms(saved: Store<string>): StandIn {
  const master = Buffer.from(saved.get('master') ?? randomBytes(32).toString('hex'), 'hex');
  saved.set('master', master.toString('hex'));
  const boundTo = ({ EncryptionContext = {} }: Input): Buffer =>
    Buffer.from(JSON.stringify(Object.entries(EncryptionContext).sort()));

  function generate(input: Input): Response {
    const [plain, iv] = [randomBytes(32), randomBytes(12)];
    const cipher = createCipheriv('aes-256-gcm', master, iv).setAAD(boundTo(input));
    const blob = Buffer.concat([
      iv,
      cipher.update(plain),
      cipher.final(),
      cipher.getAuthTag(),
      Buffer.from(input.KeyId),
    ]);
    return success({
      KeyId: input.KeyId,
      Plaintext: plain.toString('base64'),
      CiphertextBlob: blob.toString('base64'),
    });
  }

  function decrypt(input: Input): Response {
    const whole = Buffer.from(input.CiphertextBlob ?? '', 'base64');
    const [blob, keyArn] = [whole.subarray(0, SEALED_BYTES), whole.subarray(SEALED_BYTES).toString()];
    if (keyArn && keyArn !== input.KeyId) return failure('IncorrectKeyException', 'Another key wrapped it.');
    try {
      const decipher = createDecipheriv('aes-256-gcm', master, blob.subarray(0, 12), { authTagLength: 16 });
      decipher.setAAD(boundTo(input)).setAuthTag(blob.subarray(-16));
      const plain = Buffer.concat([decipher.update(blob.subarray(12, -16)), decipher.final()]);
      return success({ KeyId: input.KeyId, Plaintext: plain.toString('base64') });
    } catch {
      return failure('InvalidCiphertextException', 'The ciphertext or its context is wrong.');
    }
  }

  return (operation, given: Partial<Input>) => {
    // As in KMS, a call to decrypt need not name the key.
    const named = Buffer.from(given.CiphertextBlob ?? '', 'base64').subarray(SEALED_BYTES);
    const input = { KeyId: named.toString(), ...given };
    const run = { GenerateDataKey: generate, Decrypt: decrypt }[operation];
    const pairs = Object.entries(input.EncryptionContext ?? {});
    const context = {
      'kms:EncryptionContextKeys': pairs.map(([name]) => name),
      ...Object.fromEntries(pairs.map(([name, value]) => [`kms:EncryptionContext:${name}`, [value]])),
    };
    return run && { needs: [{ action: `kms:${operation}`, resource: input.KeyId, context }], run: () => run(input) };
  };
}
