import type { Token, VendRequest } from '../api/tokens';
import { BoundedMap } from '../bounded-map';
import { sha256 } from '../digest';
import type { Connection } from '../model/connection';
import type { MessageOf } from '../model/messages';
import { connectionNotFound, Problem } from '../problems';
import { stateOf } from '../protocol/state';
import type { Refreshed, Target } from '../refreshing/target';
import { urlsOf } from '../regions';
import type { Services } from '../services';
import { CONNECTION } from '../storage/connections';
import { read } from '../storage/records';
import type { Access } from '../storage/seal-tokens';
import { isoTime, SECOND, type EpochMs } from '../time';
import { isGoodEnough, MAX_WAIT_MS, nextStep, type Vend } from './next-step';

/** Most vends use neither `refresh` nor `sendRenewal`, so their code may be loaded on first use. */
export interface VendServices extends Pick<Services, 'settings' | 'clock' | 'log' | 'table' | 'vault'> {
  sendRenewal(message: MessageOf<'renew'>): Promise<void>;
  refresh(target: Target): Promise<Refreshed>;
}

/** A failure that comes faster than this is a refusal, not a timeout. Trying again at once would only add load. */
const SLOW_FAILURE_MS = 2 * SECOND;

export class Vendor {
  /** By connection, the expiry of the token whose renewal this instance has queued. */
  readonly #renewing = new BoundedMap<EpochMs>(5000);

  constructor(private readonly services: VendServices) {}

  async vend(id: string, request: VendRequest): Promise<Token> {
    const { clock, log } = this.services;
    const vend: Vend = { request, startedAt: clock.now(), hasCheckedBucket: false };
    for (;;) {
      const triedAt = clock.now();
      try {
        return await this.#try(id, vend);
      } catch (error) {
        // On an instance that is short of CPU, our own time limits run out. By then another instance may have stored the token.
        const isOurs = !(error instanceof Problem) || (error.code === 'broker_unavailable' && !vend.result);
        const now = clock.now();
        if (!isOurs || now < triedAt + SLOW_FAILURE_MS || now > vend.startedAt + MAX_WAIT_MS) throw error;
        log.warn('A vend ran out of time, and begins again', { connection_id: id, error });
      }
    }
  }

  async #try(id: string, vend: Vend): Promise<Token> {
    const { clock, table, log } = this.services;
    const { request } = vend;
    let item = await read(table, CONNECTION, id);
    for (let pauseMs = 25; ; pauseMs = Math.min(2 * pauseMs, SECOND)) {
      const connection = item.record?.connection;
      if (!connection) throw connectionNotFound();
      const access = await this.#decryptUnlessRejected(id, connection, request);
      const step = nextStep(connection, access, vend, clock.now());
      switch (step.kind) {
        case 'serve':
          if (step.renew) await this.#renewSoon(id, step.access);
          return this.#token(connection, step.access);
        case 'refuse':
          throw step.problem;
        case 'wait':
          await clock.sleep(pauseMs);
          item = await read(table, CONNECTION, id);
          break;
        case 'refresh':
          vend.hasCheckedBucket = stateOf(connection, clock.now()).kind === 'awaiting-recovery';
          try {
            ({ item, result: vend.result } = await this.services.refresh({ id, connection, item }));
          } catch (error) {
            if (!isGoodEnough(access, request, clock.now())) throw error;
            log.warn('The refresh failed; serving the stored token', { connection_id: id, error });
            return this.#token(connection, access);
          }
      }
    }
  }

  async #decryptUnlessRejected(id: string, { tokens }: Connection, request: VendRequest): Promise<Access | undefined> {
    // An expired token is not worth a call to KMS.
    if (!tokens.access || tokens.access.expiresAt <= this.services.clock.now()) return undefined;
    // Since a backup was made, its id may have been deleted or have passed to another person. A refresh waits for the
    // operator to check that.
    if (tokens.tableId !== undefined && tokens.tableId !== this.services.table.id) return undefined;
    const key = await this.services.vault.keyFor(id, tokens.wrappedKey);
    const token = key.decrypt('access_token', tokens.access.sealedToken);
    const rejected = request.rejected_token_sha256?.toLowerCase();
    return rejected && rejected === sha256(token) ? undefined : { token, expiresAt: tokens.access.expiresAt };
  }

  async #renewSoon(id: string, { expiresAt }: Access): Promise<void> {
    if (this.#renewing.get(id) === expiresAt) return;
    this.#renewing.set(id, expiresAt);
    await this.services.sendRenewal({ kind: 'renew', id, expiresAt }).catch((error: unknown) => {
      this.services.log.warn('An early refresh could not be queued', { connection_id: id, error });
    });
  }

  #token({ grant, tokens }: Connection, { token, expiresAt }: Access): Token {
    return {
      access_token: token,
      token_type: 'Bearer',
      expires_in: Math.max(0, Math.floor((expiresAt - this.services.clock.now()) / SECOND)),
      expires_at: isoTime(expiresAt),
      scope: tokens.scopes.join(' '),
      client_id: grant.clientId,
      api_base_url: urlsOf(this.services.settings, grant.region).api,
    };
  }
}
