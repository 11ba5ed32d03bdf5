// A stored field can never be renamed, but the code can still call it something clearer.
import * as z from 'zod/mini';

/** `names` gives the stored name of each field that has another name in the code. */
export function storedAs<Schema extends z.ZodMiniObject>(
  schema: Schema,
  names: { [Field in keyof z.output<Schema>]?: string },
): z.ZodMiniType<z.output<Schema>> {
  const pairs = Object.entries(names) as [string, string][];
  const toStored = new Map(pairs);
  const fromStored = new Map(pairs.map(([field, stored]) => [stored, field]));
  return z.codec(z.unknown(), schema, {
    decode: (value) => renamed(value, fromStored) as z.input<Schema>,
    encode: (value) => renamed(value, toStored),
  });
}

function renamed(value: unknown, names: Map<string, string>): unknown {
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [names.get(name) ?? name, field]));
}
