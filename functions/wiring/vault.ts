import { clock } from '../../shared/aws/invocation';
import { kmsKeys } from '../../shared/aws/kms-keys';
import { listVariable, variable } from '../../shared/environment';
import { Vault } from '../../shared/storage/vault';
import { base } from './base';

export const vault: Vault = new Vault(
  kmsKeys(variable('KEY_ARN'), clock, listVariable('PREVIOUS_KEY_ARNS')),
  clock,
  base.settings.keyCacheSeconds,
);
