// The whole file is checked before a row is sent, and so is held in memory.

export const MAX_BYTES: number = 256 * 2 ** 20;

/** Checking takes about 4 KB of memory for each row. */
const MAX_ROWS = 500_000;

/** For a header, rules and a footer. */
const SPARE_LINES = 100;

/** Called before the rows are parsed or checked, so that the refusal is quick. */
export function limitRows<T>(rows: T[]): T[] {
  if (rows.length <= MAX_ROWS + SPARE_LINES) return rows;
  throw new Error(`The file has over ${MAX_ROWS.toLocaleString('en')} rows. Split it, and import each part.`);
}
