import type { Response } from '../http';
import { failure, success, type StandIn } from './stand-in';

interface Input {
  SecretId: string;
  VersionStage?: string;
  SecretString?: string;
}

/** One secret, in memory only. */
export class SecretsManager {
  #stages: Record<string, string | undefined> = {};

  put(value: string | undefined): void {
    this.#stages = { AWSCURRENT: value, AWSPREVIOUS: this.#stages.AWSCURRENT };
  }

  readonly standIn: StandIn = (operation, input: Input) => {
    const get = (): Response => {
      const SecretString = this.#stages[input.VersionStage ?? 'AWSCURRENT'];
      return SecretString === undefined
        ? failure('ResourceNotFoundException', 'The secret has no such version.')
        : success({ SecretString });
    };
    const put = (): Response => {
      this.put(input.SecretString);
      return success({});
    };
    const run = { GetSecretValue: get, PutSecretValue: put }[operation];
    return run && { needs: [{ action: `secretsmanager:${operation}`, resource: input.SecretId }], run };
  };
}
