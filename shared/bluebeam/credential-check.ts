// Asks Bluebeam whether it accepts a client, by refreshing a token that was never issued. No user's token is involved.
import { randomSecret } from '../digest';
import type { TokenResponse, Trace } from '../protocol/token-response';
import type { Region } from '../regions';
import type { Behaviour } from '../settings/settings';
import { MINUTE, SECOND, type EpochMs } from '../time';
import { callBluebeam, type CallNeeds } from './call';
import { refreshRequest } from './requests';
import { judge } from './responses';
import type { Client } from './secret-format';

const TIMEOUT_MS = 5 * SECOND;
/** How long a result is cached. An open console polls the status, and should not call Bluebeam every time. */
const KEPT_MS = MINUTE;

export interface CredentialVerdict {
  verdict: 'accepted' | 'refused' | 'unproven';
  /** How the request with our own credentials ended, unless that was the expected refusal of the token. */
  cause: string | null;
}

export class CredentialCheck {
  readonly #kept = new Map<Region, { client: Client; at: EpochMs; verdict: CredentialVerdict }>();

  constructor(private readonly needs: CallNeeds & { settings: Behaviour }) {}

  async verdictOn(region: Region, client: Client): Promise<CredentialVerdict> {
    const at = this.needs.clock.now();
    const kept = this.#kept.get(region);
    if (kept?.client.id === client.id && kept.client.secret === client.secret && at < kept.at + KEPT_MS) {
      return kept.verdict;
    }
    const verdict = await this.#ask(region, client);
    this.#kept.set(region, { client, at, verdict });
    return verdict;
  }

  async #ask(region: Region, client: Client): Promise<CredentialVerdict> {
    const ours = await this.#refreshAs(region, client, 'grant_refused');
    if (ours.kind !== 'grant_refused') {
      return { verdict: ours.kind === 'client_refused' ? 'refused' : 'unproven', cause: ours.cause };
    }
    // A server that checks the token before the client would refuse the token whatever the credentials. So they count
    // as accepted only if a made-up client is refused as a client.
    const stranger = await this.#refreshAs(region, { id: 'no-such-client', secret: randomSecret() }, 'client_refused');
    return { verdict: stranger.kind === 'client_refused' ? 'accepted' : 'unproven', cause: null };
  }

  #refreshAs(region: Region, client: Client, expected: TokenResponse['kind']): Promise<TokenResponse & Trace> {
    const { settings, clock } = this.needs;
    const token = randomSecret();
    return callBluebeam(this.needs, {
      action: 'credential_check',
      request: { ...refreshRequest(settings, region, client, token), timeoutMs: TIMEOUT_MS },
      read: (reply) => judge(reply, clock.now(), token),
      expected,
    });
  }
}
