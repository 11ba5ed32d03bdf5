// Reads an export into records. No parser's own message is passed on: it would quote the file.
import { readJson } from './json';
import { withOurNames, type Columns, type RawRecord } from './names';
import { readTable } from './tables';

export function readRecords(file: string, columns: Columns = {}): RawRecord[] {
  // Pasted text may come in a code fence or under a comment. The lines stay, empty, so that places are right.
  const text = file.replace(/^((```|\/\/|# ).*\n)+/, (lines) => lines.replace(/.+/g, '')).replace(/\n```\s*$/, '');
  if (!text.trim()) throw new Error('The file is empty.');
  const records = /^\s*(\{|\[\s*[{\]])/.test(text) ? readJson(text) : readTable(text, columns);
  return records.map(({ place, fields }) => ({
    place,
    fields: typeof fields === 'string' ? fields : withOurNames(fields, columns),
  }));
}
