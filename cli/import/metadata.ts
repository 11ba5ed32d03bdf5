// Turns a row's metadata into the text values that the broker stores. Metadata is not encrypted, and anyone who may list
// connections can read it, so a value that may be a token is left out. No value keeps its row from being imported.
import { parseJson } from '../../shared/json';
import { isObject, type Field } from './names';
import { isNamedSecret, type KnownTokens } from './tokens';

export interface Metadata {
  metadata: Record<string, string> | undefined;
  warnings: string[];
}

/** Merges the `metadata` object (in CSV, a cell that contains JSON) with the `metadata.<name>` columns. */
export function readMetadata(values: Map<string, unknown>, tokens: KnownTokens): Metadata {
  const cell = values.get('metadata') ?? {};
  const whole = typeof cell === 'string' ? parseJson(cell) : cell;
  const warnings = isObject(whole) ? [] : ['metadata is left out where it is not an object.'];
  const columns = Array.from(values).flatMap(([name, value]): Field[] =>
    name.startsWith('metadata.') ? [[name.slice('metadata.'.length), value]] : [],
  );
  const kept: [string, string][] = [];
  for (const [key, value] of [...Object.entries(isObject(whole) ? whole : {}), ...columns]) {
    const warn = (what: string): number => warnings.push(`metadata.${tokens.safeName(key)} ${what}.`);
    const text = textOf(value);
    if (text === undefined) warn('is left out where it is null, nested or a number too long to read exactly');
    else if (isNamedSecret(key, text) || tokens.appearIn(key) || tokens.appearIn(text)) {
      warn('is left out where it may hold a token');
    } else {
      if (text !== value) warn('is stored as text where it is a number or a boolean');
      kept.push([key, text]);
    }
  }
  return { metadata: kept.length > 0 ? Object.fromEntries(kept) : undefined, warnings };
}

export function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  const isExact = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return isExact || typeof value === 'boolean' ? String(value) : undefined;
}
