import type { Command } from 'commander';

/** The command was called wrongly, as opposed to having failed. */
export class UsageError extends Error {}

/** Prints `value` with `--json`, and `text` without. */
export function print(command: Command, value: unknown, text: string): void {
  console.log(command.optsWithGlobals().json ? printableJson(value, 2) : text);
}

/** `JSON.stringify` leaves C1 controls and bidirectional overrides as they are. Escaping them keeps the same JSON value. */
export function printableJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).split('\n').map(printable).join('\n');
}

export function table(rows: string[][]): string {
  const cells = rows.map((row) => row.map(printable));
  const widths = cells[0]?.map((_, column) => cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths?.[column] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** Escapes control characters, so that user-supplied text cannot control the terminal or forge a line of output. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/**
 * Writes progress to standard error. In a terminal it rewrites one line. Otherwise it prints a line for each notable
 * step and for the last.
 */
export function showProgress(
  text: string,
  { isNotable = true, isLast = false }: { isNotable?: boolean; isLast?: boolean },
): void {
  if (process.stderr.isTTY) process.stderr.write(`\r${text}${isLast ? '\n' : ''}`);
  else if (isLast || isNotable) console.error(text);
}
