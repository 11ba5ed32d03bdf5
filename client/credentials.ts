/** Credentials are renewed this long before they expire, or halfway if they last less than twice that. */
const RENEW_EARLY_MS = 5 * 60_000;

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  expiration?: Date;
}

export type CredentialProvider = () => Promise<Credentials>;

/** Asks `provider` once for as long as its answer lasts. An answer that does not say how long is not kept. */
export function remembering(provider: CredentialProvider): CredentialProvider {
  let held: { credentials: Credentials; renewAt: number; expiresAt: number } | undefined;
  let asking: Promise<Credentials> | undefined;

  async function ask(): Promise<Credentials> {
    try {
      const credentials = await provider();
      const expiresAt = new Date(credentials.expiration ?? 0).getTime();
      const renewAt = expiresAt - Math.min(RENEW_EARLY_MS, Math.max(0, expiresAt - Date.now()) / 2);
      held = { credentials, renewAt, expiresAt };
      return credentials;
    } catch (error) {
      if (held && Date.now() < held.expiresAt) return held.credentials;
      throw error;
    }
  }

  return () =>
    held && Date.now() < held.renewAt
      ? Promise.resolve(held.credentials)
      : (asking ??= ask().finally(() => (asking = undefined)));
}

/** The standard AWS chain, loaded on first use. It remembers its answers by itself. */
export function standardChain(): CredentialProvider {
  let chain: CredentialProvider | undefined;
  return async () => {
    const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
    return (chain ??= defaultProvider())();
  };
}
