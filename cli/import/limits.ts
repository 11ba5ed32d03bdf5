// The whole file is held in memory, so that it can be checked before any row is sent. Each limit is checked before the
// work that it bounds, so that an oversized file is refused quickly.

export const MAX_BYTES: number = 256 * 2 ** 20;

/** Checking takes about 4 KB of memory for each row. */
const MAX_ROWS = 500_000;

/** Allows for lines that are not rows: a header, separator lines and a footer. */
const SPARE_LINES = 100;

/** Indented JSON and the dump of a whole database have many more lines than rows. */
const MAX_LINES = 10_000_000;

/** A spreadsheet may pad its rows to 16,384 columns. */
export const MAX_COLUMNS = 20_000;

const MAX_CELLS = 20_000_000;

export function limitRows(count: number): void {
  if (count <= MAX_ROWS + SPARE_LINES) return;
  throw new Error(`The file has over ${MAX_ROWS.toLocaleString('en')} rows. Split it, and import each part.`);
}

export function limitLines(text: string): void {
  if (Math.max(countUpTo(MAX_LINES, '\n', text), countUpTo(MAX_LINES, '\r', text)) < MAX_LINES) return;
  throw new Error(`The file has over ${MAX_LINES.toLocaleString('en')} lines. Remove its blank lines, or split it.`);
}

export function limitColumns(line: string, delimiter: string, number: number): void {
  if (line.length < MAX_COLUMNS || countUpTo(MAX_COLUMNS, delimiter, line) < MAX_COLUMNS) return;
  throw new Error(
    `Line ${number} has over ${MAX_COLUMNS.toLocaleString('en')} cells. Export only the columns that are needed.`,
  );
}

export function limitCells(count: number): void {
  if (count <= MAX_CELLS) return;
  throw new Error(
    `The file has over ${MAX_CELLS.toLocaleString('en')} cells. Export only the columns that are needed, or split it.`,
  );
}

/** Counts the occurrences of `character`, and stops at `most`. */
export function countUpTo(most: number, character: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0 && count < most; at = text.indexOf(character, at + 1)) count++;
  return count;
}
