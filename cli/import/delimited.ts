// Splits delimited text into cells, and notices where a stray quotation mark has joined what was meant to be apart.
import { parse } from 'csv-parse/sync';
import { CONNECTION_ID } from '../../shared/fields';
import { parseJson } from '../../shared/json';
import { countUpTo, limitCells, limitColumns } from './limits';
import { isObject, positionsIn, type Columns } from './names';
import { couldBeRefreshToken, looksRandom } from './tokens';

/** The ways in which tools write a null value. In quotation marks, the same text is an ordinary string. */
const NULL_MARK = /^(\\N|NULL|null|[([<]null[)\]>]|[([<]NULL[)\]>])$/;
const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', '\\': '\\' };

export type Cell = string | null;

export interface Line {
  cells: Cell[];
  /** The line on which the row begins. */
  number: number;
}

/** `lines` begin with the header, which is line `firstNumber` of the file. */
export function readDelimited(lines: string[], delimiter: string, firstNumber: number, columns: Columns): Line[] {
  lines.forEach((line, index) => limitColumns(line, delimiter, firstNumber + index));
  limitCells(lines.reduce((sum, line) => sum + countUpTo(Infinity, delimiter, line), 0));
  // PostgreSQL's and MySQL's text dumps escape tabs and backslashes with a backslash. They are recognized by \N, which
  // is how they write null.
  const isDump = delimiter === '\t' && lines.some((line) => /(^|\t)\\N(\t|$)/.test(line));
  const rows = parseRows(lines, delimiter, firstNumber);
  const header = rows[0]?.cells ?? [];
  const layout = { delimiter, width: header.length, ...positionsIn(header.map(String), columns) };
  return rows.map(({ cells, number, own }) => {
    if (joinsRows(cells, own, layout) || joinsCells(cells, own, layout)) throw strayQuote(number);
    return { number, cells: isDump ? cells.map((cell) => cell && unescaped(cell)) : cells };
  });
}

/** Returns each row with its `own` lines of the file. */
function parseRows(lines: string[], delimiter: string, firstNumber: number): (Line & { own: string[] })[] {
  const rows: (Line & { own: string[] })[] = [];
  // The parser is many times slower with `cast`, which is needed only to keep a null mark in quotation marks as text.
  const hasQuotedNull = lines.some((line) => /"(\\N|.?null.?)"/i.test(line));
  let linesRead = 0;
  try {
    parse(lines.join('\n'), {
      delimiter,
      trim: true,
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      cast: hasQuotedNull && ((cell, { quoting }) => (quoting ? cell : orNull(cell))),
      on_record: (cells, { lines: end }) => {
        const start = skipBlank(lines, linesRead, end - 1);
        const own = lines.slice(start, (linesRead = end));
        return void rows.push({ cells: hasQuotedNull ? cells : cells.map(orNull), number: firstNumber + start, own });
      },
    });
  } catch {
    throw strayQuote(firstNumber + skipBlank(lines, linesRead, lines.length));
  }
  return rows;
}

function skipBlank(lines: string[], from: number, until: number): number {
  let index = from;
  while (index < until && !lines[index]?.trim()) index++;
  return index;
}

/** The number of columns, and the positions of the id and the token among them. */
interface Layout {
  delimiter: string;
  width: number;
  id: number;
  token: number;
}

/** A cell may have several lines, but not lines that are rows themselves. */
function joinsRows(cells: Cell[], own: string[], { delimiter, width, id, token }: Layout): boolean {
  const texts = cells.filter((cell) => cell?.includes('\n') && !isObject(parseJson(cell)));
  if (texts.length === 0) return false;
  const piecesOf = (line: string): string[] => line.split(delimiter).map((piece) => piece.replaceAll('"', '').trim());
  const isRow = (pieces: string[]): boolean => {
    const [ownId = '', ownToken = ''] = [pieces[id], pieces[token]];
    const isTokenCell = couldBeRefreshToken(ownToken) || ownToken.startsWith('{');
    return CONNECTION_ID.test(ownId) && (isTokenCell || (pieces.length === width && !orNull(ownToken)));
  };
  const holdsToken = (line: string): boolean => line.includes(delimiter) && piecesOf(line).some(looksRandom);
  return own.map(piecesOf).filter(isRow).length > 1 || texts.some((text) => text?.split('\n').some(holdsToken));
}

/** Whether a row lacks cells, and would have just enough if its quotation marks were ordinary text. */
function joinsCells(cells: Cell[], [line = '']: string[], { delimiter, width }: Layout): boolean {
  if (cells.length >= width || !line.includes('"')) return false;
  const hidesToken = cells.some(
    (cell) => cell?.includes(delimiter) && cell.split(delimiter).some((piece) => couldBeRefreshToken(piece.trim())),
  );
  return hidesToken && line.split(delimiter).length === width;
}

function strayQuote(number: number): Error {
  return new Error(
    `The row that begins on line ${number} has a quotation mark that is out of place or never closed, and so may take in other cells or rows. ` +
      'Remove the mark, or write it twice and put the whole cell in quotation marks.',
  );
}

export function orNull(cell: string): Cell {
  return NULL_MARK.test(cell) ? null : cell;
}

export function unescaped(cell: string): string {
  return cell.replace(/\\([tnr\\])/g, (_, letter: string) => ESCAPES[letter] ?? letter);
}
