// An API key gets tokens without AWS credentials. It can do nothing else, so every other call is still signed.
import { BrokerError } from './broker-error';

export interface KeyOptions {
  /**
   * An API key, with which `fetch`, `getToken` and `vend` need no AWS credentials. By default the environment's
   * `BLUEBEAM_BROKER_KEY`, unless `credentials` are given. With `null`, the variable is ignored.
   */
  key?: string | null | undefined;
}

export class ApiKey {
  readonly #text: string;

  private constructor(
    text: string,
    readonly isFromEnvironment: boolean,
  ) {
    this.#text = text.trim();
  }

  static from({ key, credentials }: KeyOptions & { credentials?: unknown }): ApiKey | undefined {
    if (key === null) return undefined;
    if (key !== undefined) return new ApiKey(key, false);
    const variable = process.env.BLUEBEAM_BROKER_KEY?.trim();
    return variable && !credentials ? new ApiKey(variable, true) : undefined;
  }

  /** The value of the `Authorization` header. It is checked here, because the error of `fetch` would quote it. */
  authorization(): string {
    if (/^[!-~]+$/.test(this.#text)) return `Bearer ${this.#text}`;
    throw new BrokerError('invalid_key', 'The API key is malformed. Copy it exactly as "new-key" printed it.');
  }

  /** If a vend failed because the broker does not take this key for it, returns the error to report. */
  refusal(error: unknown): BrokerError | undefined {
    if (!(error instanceof BrokerError)) return undefined;
    const { code, status } = error;
    const hasNoRoute = status === 404 && code === 'unexpected_reply';
    if (!hasNoRoute && code !== 'invalid_key' && code !== 'forbidden') return undefined;
    const what = hasNoRoute
      ? "The broker takes no API keys. Add the key to its apiKeys setting and deploy, or check that the URL is the stack's ApiUrl."
      : error.message;
    const source = this.isFromEnvironment ? ' The key came from BLUEBEAM_BROKER_KEY.' : '';
    return new BrokerError(code, what + source, error);
  }
}
