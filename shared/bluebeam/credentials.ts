import type { Clock, Log, Measure, ReadSecret } from '../ports';
import { Problem } from '../problems';
import type { TokenResponse } from '../protocol/token-response';
import type { Region } from '../regions';
import { MINUTE, type EpochMs } from '../time';
import { readClient, type Client } from './secret-format';

const CACHE_MS = 5 * MINUTE;

/**
 * The broker's client credentials for each Bluebeam region. They are cached, and read again if Bluebeam refuses them.
 */
export class ClientCredentials {
  readonly #cache = new Map<Region, { client: Client; readAt: EpochMs }>();

  constructor(
    readonly readSecret: ReadSecret,
    private readonly services: { clock: Clock; log: Log; measure: Measure },
  ) {}

  /**
   * If `clientId` is given, throws unless the secret holds that app's credentials. Bluebeam refuses a token that
   * another app sends, and that would look like a revoked grant.
   */
  async get(region: Region, clientId?: string): Promise<Client> {
    const cached = this.#cache.get(region);
    const usable = cached && (clientId ?? cached.client.id) === cached.client.id ? cached : undefined;
    if (usable && this.services.clock.now() - usable.readAt < CACHE_MS) return usable.client;
    try {
      return await this.#load(region, clientId);
    } catch (error) {
      if (!usable || error instanceof Problem) throw error;
      this.services.log.warn('The secret could not be read; using the cached credentials', { error });
      return usable.client;
    }
  }

  /**
   * Sends a request as `client`. If Bluebeam refuses the client, the token or code has not been used, so this retries
   * with the secret's current version and then its previous one. A client secret can therefore be changed at Bluebeam
   * and in Secrets Manager in either order.
   */
  async authenticate<T extends { kind: TokenResponse['kind'] | 'unsent' }>(
    region: Region,
    client: Client,
    send: (client: Client) => Promise<T>,
  ): Promise<T> {
    let response = await send(client);
    const refused = [client.secret];
    for (const version of ['current', 'previous'] as const) {
      if (response.kind !== 'client_refused') break;
      if (version === 'previous') this.services.measure('ClientRefused');
      const other = readClient(await this.readSecret(version).catch(() => undefined), region);
      if (typeof other === 'string' || other.id !== client.id || refused.includes(other.secret)) continue;
      response = await send(other);
      if (response.kind === 'client_refused') refused.push(other.secret);
      else this.#remember(region, other);
    }
    return response;
  }

  async #load(region: Region, clientId: string | undefined): Promise<Client> {
    const client = readClient(await this.readSecret('current'), region);
    if (typeof client === 'string') {
      throw new Problem(
        'broker_misconfigured',
        `The secret ${client}. Run "bluebeam-broker set-credentials --region ${region}", or store ` +
          `{"${region}": {"client_id": "…", "client_secret": "…"}} in it.`,
      );
    }
    if (clientId !== undefined && client.id !== clientId) {
      throw new Problem(
        'broker_misconfigured',
        `The secret's client_id for "${region}" is not the app that this grant was given to. ` +
          "Put that app's credentials back, or have the user consent again.",
      );
    }
    this.#remember(region, client);
    return client;
  }

  #remember(region: Region, client: Client): void {
    this.#cache.set(region, { client, readAt: this.services.clock.now() });
  }
}
