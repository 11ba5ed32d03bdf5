// Finds the one table of tokens in delimited text, or in what a database tool prints or dumps.
import { orNull, readDelimited, unescaped, type Cell, type Line } from './delimited';
import { limitCells, limitColumns, limitRows, MAX_COLUMNS } from './limits';
import {
  COLUMN_ADVICE,
  isHeader,
  plain,
  positionsIn,
  severalTables,
  type Columns,
  type Field,
  type RawRecord,
} from './names';
import { hasRandomWord, isNamedSecret, looksRandom } from './tokens';

const DELIMITERS = [',', ';', '\t', '|', '│'];
/** A separator line or border of a printed table. */
const RULE = /^[\s,;]*[-+=|:─-╿][-+=|:─-╿\s,;]*$/;
const FOOTER = /^\s*(\(\d+ rows?( affected)?\)|\d+ rows? (in set|selected)\b.*|Time: [\d.]+ ms.*|\\\.)\s*$/;
const COPY = /^COPY ([^(]+) \((.+)\) FROM stdin;$/;

interface Table {
  header: Line;
  rows: Line[];
  /** The table's name in a dump, or the lines above its header. */
  titles: string[];
}

export function readTable(text: string, columns: Columns): RawRecord[] {
  const lines = text.split('\n');
  const table = readCopyBlock(lines, columns) ?? readUnderHeader(lines, columns);
  if (!table) {
    throw new Error(
      /^INSERT INTO/im.test(text)
        ? 'The file holds SQL statements. Export the table as CSV or JSON.'
        : `The file has no header row with the columns id and refresh_token. ${COLUMN_ADVICE}`,
    );
  }
  const { header, rows, titles } = table;
  // A spreadsheet may pad the header with thousands of empty cells.
  const width = header.cells.findLastIndex(Boolean) + 1;
  limitCells(width * rows.length);
  const names = header.cells.map((cell) => cell ?? '');
  const positions = positionsIn(names, columns);
  return rows.map(({ cells, number }) => ({
    place: `line ${number}`,
    source: titles,
    fields:
      misalignment(cells, names, positions) ??
      names
        .slice(0, Math.max(width, cells.findLastIndex(Boolean) + 1))
        .map((name, column): Field => [name, cells[column]]),
  }));
}

/** Says why a row's cells may not belong to the names above them. */
function misalignment(
  cells: Cell[],
  names: string[],
  { id, token }: { id: number; token: number },
): string | undefined {
  if (cells.slice(names.length).some(Boolean)) {
    return 'it has more cells than the header; a value that holds the separator needs quotation marks';
  }
  // One cell too many or too few before the token moves it into the next column, and another value into its place.
  const neighbour = token + Math.sign(cells.length - names.length);
  const value = cells[neighbour] ?? '';
  return neighbour !== token && neighbour !== id && looksRandom(value) && !isNamedSecret(names[neighbour] ?? '', value)
    ? 'it has more or fewer cells than the header, and its token may be in the wrong column'
    : undefined;
}

/** Reads a `pg_dump` file, which has a COPY block for each table of the database. */
function readCopyBlock(lines: string[], columns: Columns): Table | undefined {
  const blocks = lines.flatMap((line, start) => {
    const [, title = '', list] = (line.length < 10 * MAX_COLUMNS && COPY.exec(line)) || [];
    const names = list?.split(',').map((name) => name.trim().replaceAll('"', ''));
    return names && positionsIn(names, columns).token >= 0 ? { title, names, start } : [];
  });
  const filled = blocks.filter(({ start }) => lines[start + 1] !== '\\.');
  if (filled.length > 1) throw severalTables(filled.slice(0, 2).map(({ start }) => `line ${start + 1}`));
  const block = filled[0] ?? blocks[0];
  if (!block || !isHeader(block.names, columns)) return undefined;
  const { title, names, start } = block;
  const end = lines.indexOf('\\.', start);
  const body = lines.slice(start + 1, end < 0 ? undefined : end);
  limitRows(body.length);
  limitCells(body.length * names.length);
  const rows = body.flatMap((line, index) => {
    const number = start + index + 2;
    limitColumns(line, '\t', number);
    const cells = line.split('\t', names.length + 1).map((cell) => (cell === '\\N' ? null : unescaped(cell)));
    return line.trim() ? { cells, number } : [];
  });
  return { header: { cells: names, number: start + 1 }, rows, titles: [title] };
}

/** Finds the header and reads the rows below it. Lines above it, such as a title or Excel's "sep=", are skipped. */
function readUnderHeader(lines: string[], columns: Columns): Table | undefined {
  limitRows(lines.length);
  for (let index = 0; index < Math.min(lines.length, 50); index++) {
    const [header, ...below] = readFrom(lines, index, columns) ?? [];
    if (!header) continue;
    const titles = lines.slice(0, index).filter((line) => line.trim());
    const earlier = lines.slice(0, index).findIndex((line) => holdsToken(line) || namesToken(line, columns));
    if (earlier >= 0) throw severalTables([`line ${earlier + 1}`, `line ${header.number}`]);
    return { header, rows: rowsOfOneTable(header, below, lines), titles };
  }
  return undefined;
}

/** Returns the lines from `index` on as cells, if the first of them is a header. */
function readFrom(lines: string[], index: number, columns: Columns): Line[] | undefined {
  const [line = '', next = ''] = lines.slice(index, index + 2);
  for (const each of DELIMITERS) limitColumns(line, each, index + 1);
  if (line.length > 100 * MAX_COLUMNS) return undefined;
  const delimiter = DELIMITERS.find((each) => isHeader(line.split(each), columns));
  if (delimiter) return readDelimited(lines.slice(index), delimiter, index + 1, columns);

  // `sqlcmd` and `sqlite3 -column` underline their fixed-width columns with dashes.
  if (next.length > 100 * MAX_COLUMNS || !/^[- ]+$/.test(next)) return undefined;
  const starts = Array.from(next.matchAll(/-+/g), (dashes) => dashes.index);
  const cut = (text: string): Cell[] =>
    FOOTER.test(text) ? [text] : starts.map((start, column) => orNull(text.slice(start, starts[column + 1]).trim()));
  if (starts.length > MAX_COLUMNS || !isHeader(cut(line).map(String), columns)) return undefined;
  limitCells(starts.length * lines.length);
  const other = lines.findIndex((text, row) => row > index && /^-+ [- ]*-/.test(text) && text.trim() !== next.trim());
  if (other >= 0) throw severalTables([`line ${index + 1}`, `line ${other}`]);
  return lines.slice(index).map((text, row) => ({ cells: cut(text), number: index + row + 1 }));
}

/**
 * Leaves out blank lines, rules, footers and repeats of the header, as in joined files. Throws if another table begins,
 * which shows by other column names, or by a title of its own.
 */
function rowsOfOneTable(header: Line, below: Line[], lines: string[]): Line[] {
  const spelling = (cells: Cell[]): string =>
    cells
      .slice(0, cells.findLastIndex(Boolean) + 1)
      .map((cell) => plain(cell ?? ''))
      .join();
  const [own, firstName] = [spelling(header.cells), header.cells.findIndex(Boolean)];
  const rows: Line[] = [];
  for (const line of below) {
    const { cells, number } = line;
    const text = cells.join('');
    if (!text.trim() || RULE.test(text) || FOOTER.test(text)) continue;
    const isRepeat = plain(cells[firstName] ?? '') === plain(header.cells[firstName] ?? '') && spelling(cells) === own;
    const previous = rows.at(-1);
    const isAfterTitle = previous?.cells.filter(Boolean).length === 1;
    const isAfterBreak = isAfterTitle || previous?.number !== number - 1;
    if (isRepeat ? isAfterTitle : isOtherHeader(lines[number - 1] ?? '', isAfterBreak && previous !== undefined)) {
      throw severalTables([`line ${header.number}`, `line ${number}`]);
    }
    if (!isRepeat) rows.push(line);
  }
  return rows;
}

/** Whether a line consists of column names. After a break, less evidence is needed. */
function isOtherHeader(line: string, isAfterBreak: boolean): boolean {
  const pieces = piecesOf(line);
  if (pieces.length < 2 || !pieces.every((piece) => /^[\p{L}_][\p{L}\w .()-]{0,39}$/u.test(piece))) return false;
  const hasId = pieces.some(
    (piece) => /(^|[_ ])(id|ID|Id)$|[a-z]I[dD]$|^(user|account|e-?mail)$/.test(piece) || /^user.?name$/i.test(piece),
  );
  const hasToken = pieces.some((piece) => /^\D*(token|secret|refresh)$|^refresh.?token/i.test(piece));
  return isAfterBreak ? hasId || hasToken : hasId && hasToken;
}

function namesToken(line: string, columns: Columns): boolean {
  const pieces = piecesOf(line);
  return pieces.length > 1 && positionsIn(pieces, columns).token >= 0;
}

function holdsToken(line: string): boolean {
  return piecesOf(line).some(looksRandom) || (!/\/|\.\w{2,4}\b/.test(line) && hasRandomWord(line));
}

/** Splits a line that may belong to a table with any delimiter. */
function piecesOf(line: string): string[] {
  return line
    .slice(0, 10_000)
    .split(/[,;\t|│]| {2}/)
    .map((piece) => piece.replaceAll('"', '').trim())
    .filter(Boolean);
}
