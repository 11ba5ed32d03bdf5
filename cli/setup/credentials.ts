// The step of `setup` that stores a Bluebeam app's credentials, and has the broker test them.
import type { BrokerClient, BrokerStatus } from '../../client';
import type { Client } from '../../shared/bluebeam/secret-format';
import type { Region } from '../../shared/regions';
import type { AppSecret } from '../app-secret';
import { UsageError } from '../output';
import { askForSecret, askUntilValid, askYesOrNo } from '../questions';

export interface CredentialFlags {
  clientId?: string;
  replaceCredentials?: boolean;
}

interface Needs {
  broker: BrokerClient;
  status: BrokerStatus;
  region: Region;
  findSecret: () => Promise<AppSecret>;
}

const UNPROVEN =
  'Bluebeam did not show whether they are right, so the consent will test them. ' +
  'If it fails, run setup again with --replace-credentials.';

export async function ensureCredentials(needs: Needs, flags: CredentialFlags): Promise<void> {
  const { status, region } = needs;
  const verdict = status.regions[region].credentials;
  const mayWork = verdict === 'accepted' || verdict === 'unproven';
  if (mayWork && !flags.clientId && !flags.replaceCredentials) return reportStored(region, verdict);

  const secret = await needs.findSecret();
  const { client: before, isForeign } = await secret.read(region);
  if (isForeign) throw new Error('The secret is not a JSON object. Replace it with "set-credentials --force".');
  if (before && !flags.replaceCredentials) {
    if (mayWork && before.id === flags.clientId) return reportStored(region, verdict);
    if (mayWork) await askToReplace(`The broker has another app for "${region}", whose grants would stop working.`);
    // Grants may still work after a refusal, because the broker falls back on the secret's previous version.
    else if (mayHaveGrants(status)) await askToReplace(`Bluebeam refuses the stored credentials for "${region}".`);
    else console.error(`Bluebeam refuses the stored credentials for "${region}".`);
  }
  if (!before || before.id !== (flags.clientId ?? before.id)) console.error(registration(status, region));
  await storeUntilAccepted(needs, secret, flags, before);
}

/** Credentials that Bluebeam refuses do not stay in the secret: the region's entry goes back to `before`. */
async function storeUntilAccepted(
  { broker, region }: Needs,
  secret: AppSecret,
  flags: CredentialFlags,
  before: Client | undefined,
): Promise<void> {
  let client = {
    id: flags.clientId ?? (await askForClientId(before?.id)),
    secret: process.env.BLUEBEAM_CLIENT_SECRET?.trim() || (await askForSecret()),
  };
  for (;;) {
    // Only the broker knows which URLs and settings to test with, and it tests what is stored.
    await secret.write(region, client);
    const verdict = (await broker.status()).regions[region].credentials;
    if (verdict === 'accepted' || verdict === 'unproven') {
      if (before && before.id !== client.id) console.error('The broker may use the earlier app for five more minutes.');
      return reportStored(region, verdict);
    }
    if (verdict === 'missing') {
      throw new Error("The broker does not see the credentials. Check that the secret is this broker's.");
    }

    await secret.write(region, before);
    const refusal =
      `Bluebeam refuses these credentials in "${region}". Check the client id, the secret and the app's region.` +
      (before ? ' The earlier credentials are back in place.' : '');
    if (!process.stdin.isTTY) throw new Error(refusal);
    console.error(`${refusal} To choose another region, press Ctrl-C and run setup again.`);
    client = { id: await askForClientId(client.id), secret: await askForSecret() };
  }
}

function registration({ callback_url }: BrokerStatus, region: Region): string {
  return `
Register an app for the region "${region}" at https://developers.bluebeam.com, if you have none:

  redirect URI  ${callback_url}
  grant types   authorization code and refresh token
  scopes        offline_access, and those of the broker's "scopes" setting (full_user by default)
`;
}

function reportStored(region: Region, verdict: 'accepted' | 'unproven'): void {
  console.error(
    `The credentials for "${region}" are stored. ${verdict === 'accepted' ? 'Bluebeam accepts them.' : UNPROVEN}`,
  );
}

function mayHaveGrants({ connections }: BrokerStatus): boolean {
  return !connections || connections.active + connections.reauthorization_required > 0;
}

async function askToReplace(situation: string): Promise<void> {
  if (!process.stdin.isTTY) throw new UsageError(`${situation} To replace them, add --replace-credentials.`);
  if (!(await askYesOrNo(`${situation} Replace the credentials?`))) throw new Error('Nothing was changed.');
}

function askForClientId(usual: string | undefined): Promise<string> {
  if (!process.stdin.isTTY) throw new UsageError("Without a terminal to ask in, give the app's id as --client-id.");
  return askUntilValid('Client id', { isValid: (id) => /^\S+$/.test(id), rule: 'must be one word', usual });
}
