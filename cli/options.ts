import { InvalidArgumentError, Option } from 'commander';
import { REGIONS } from '../shared/regions';
import { isSecureUrl } from '../shared/settings/return-urls';

export function regionOption(description: string): Option {
  return new Option('--region <region>', description).choices(REGIONS);
}

export function keyOption(): Option {
  return new Option(
    '--key <key>',
    'an API key, in place of AWS credentials (default: $BLUEBEAM_BROKER_KEY, which other users of this machine cannot see)',
  );
}

export function wholeNumberUpTo(most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number up to ${most}.`);
  };
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function collectPair(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It must have the form name=value.');
  return { ...earlier, [name]: value };
}

export function secureUrl(text: string): string {
  if (isSecureUrl(text)) return text;
  throw new InvalidArgumentError('It must be an https URL, or http on loopback.');
}
