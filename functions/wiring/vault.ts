import { variable } from '../../shared/environment';
import { Vault } from '../../shared/storage/vault';
import { clock } from '../../shared/aws/invocation';
import { kmsKeys } from '../../shared/aws/kms-keys';

export const vault: Vault = new Vault(kmsKeys(variable('KEY_ARN'), clock), clock);
