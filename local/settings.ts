// Decides which settings the local stack runs with, and says where they differ from those of a deployment.
import { readFileSync } from 'node:fs';
import { routeKey } from '../shared/api/route';
import { keyedVendRoute, vendRoute } from '../shared/api/tokens';
import { REGIONS, type Endpoints } from '../shared/regions';
import { hasApiKeys } from '../shared/settings/api-keys';
import { isLate } from '../shared/settings/cdk-token';
import { allowedReturnUrl, ANY_LOOPBACK } from '../shared/settings/return-urls';
import { behaviourOf, parseSettings, type Behaviour, type Settings } from '../shared/settings/settings';
import type { Template } from './cloudformation';

export interface SettingsFile {
  settings: Settings;
  /** The settings in the file that only shape AWS resources. They are checked, and have no effect locally. */
  ignored: string[];
}

/** Reads the file of `local --settings`. Its errors quote no value, in case the wrong file holds a secret. */
export function readSettingsFile(path: string): SettingsFile {
  const input = readJson(path);
  const isObject = typeof input === 'object' && input !== null && !Array.isArray(input);
  if (!isObject || 'context' in input || 'broker' in input) {
    throw new Error(`${path} must hold just the object that goes under "broker" in cdk.json, such as {"pkce": true}.`);
  }
  if (isLate(JSON.stringify(input))) throw new Error(`${path} holds a CDK token. Write out the value itself.`);
  const settings = parseSettings(input);
  const used = Object.keys(behaviourOf(settings));
  return { settings, ignored: Object.keys(input).filter((name) => !used.includes(name)) };
}

function readJson(path: string): unknown {
  let text: string;
  try {
    // Unlike `toString`, the decoder drops the byte order mark that some Windows editors write.
    text = new TextDecoder().decode(readFileSync(path));
  } catch (error) {
    throw new Error(`${path} cannot be read (${(error as NodeJS.ErrnoException).code}).`, { cause: error });
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const where = position ? ` at line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw new Error(`${path} is not valid JSON${where}. It must be UTF-8, without comments or trailing commas.`, {
      cause: error,
    });
  }
}

/**
 * Returns the template as if it had been synthesized with `settings`, as far as they affect how the broker behaves. It
 * edits the built template, because an installed package may have no `aws-cdk-lib` to synthesize another.
 */
export function withSettings(template: Template, settings: Settings): Template {
  const edited = structuredClone(template);
  for (const [id, { Properties }] of Object.entries(edited.Resources)) {
    const { Environment, ScalingConfig } = (Properties ?? {}) as {
      Environment?: { Variables: Record<string, unknown> };
      ScalingConfig?: { MaximumConcurrency: number };
    };
    if (Environment) Environment.Variables.BROKER_SETTINGS = JSON.stringify(behaviourOf(settings));
    if (ScalingConfig && id.includes('Rotations')) ScalingConfig.MaximumConcurrency = settings.rotationConcurrency;
  }
  setKeyedRoute(edited, hasApiKeys(settings));
  return edited;
}

/** Adds or removes the keyed route. It leads to the same function as the signed vend, but IAM does not guard it. */
export function setKeyedRoute({ Resources }: Template, isWanted: boolean): void {
  const idOf = (route: typeof vendRoute): string =>
    Object.keys(Resources).find((id) => Resources[id]?.Properties?.RouteKey === routeKey(route)) ?? '';
  delete Resources[idOf(keyedVendRoute)];
  const signed = Resources[idOf(vendRoute)];
  if (!isWanted || !signed) return;
  const Properties = { ...signed.Properties, RouteKey: routeKey(keyedVendRoute), AuthorizationType: 'NONE' };
  Resources.KeyedRoute = { ...signed, Properties };
}

/**
 * Points the settings at the provider, and allows return URLs on loopback. No real server knows the simulator's tokens,
 * so with the simulator every URL outside this machine is left out. `notes` tells the user what became of each URL.
 */
export function localSettings(
  deployed: Behaviour,
  provider: { url: string; isSimulator: boolean },
): { settings: Behaviour; notes: string[] } {
  const notes: string[] = [];
  const usable = (name: string, url: string | undefined): string | undefined => {
    if (url === undefined) return undefined;
    const isUsable = !provider.isSimulator || allowedReturnUrl(url, ANY_LOOPBACK) !== undefined;
    notes.push(
      isUsable
        ? `The setting ${name} is in use: ${url}`
        : `The setting ${name} is not used, because the simulator's tokens stay on this machine. To use it, pass --provider-url.`,
    );
    return isUsable ? url : undefined;
  };

  if (deployed.providerUrl !== undefined && deployed.providerUrl !== provider.url) {
    const winner = provider.isSimulator ? 'the simulator' : '--provider-url';
    notes.push(`The setting providerUrl is not used, because ${winner} takes its place.`);
  }
  const endpoints: Endpoints = {};
  for (const region of REGIONS) {
    const urls = Object.entries(deployed.endpoints?.[region] ?? {});
    if (urls.length === 0) continue;
    endpoints[region] = Object.fromEntries(
      urls.map(([name, url]) => [name, usable(`endpoints.${region}.${name}`, url)]),
    );
  }
  const settings = {
    ...deployed,
    providerUrl: provider.url,
    endpoints,
    revocationUrl: usable('revocationUrl', deployed.revocationUrl),
    returnUrls: [...deployed.returnUrls, ...ANY_LOOPBACK],
  };
  return { settings, notes };
}
