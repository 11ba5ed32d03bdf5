// Parses an exported file into records. The parsers' own error messages are never shown, because they quote the file
// and could reveal a token.
import { readJson } from './json';
import { withOurNames, type Columns, type RawRecord } from './names';
import { readTable } from './tables';

export function readRecords(file: string, columns: Columns = {}): RawRecord[] {
  // Pasted text may be inside a code fence or start with comments. Those leading lines are blanked rather than removed,
  // so that reported line numbers stay correct.
  const [lead = ''] = /^((```|\/\/|# ).*\n){1,1000}/.exec(file) ?? [];
  const text = lead.replace(/.+/g, '') + file.slice(lead.length).replace(/\n```\s*$/, '');
  if (!text.trim()) throw new Error('The file is empty.');
  const comments = lead.split('\n', 10).filter(Boolean);
  const isJson = /^(\{|\[\s*[{\]])/.test(text.trimStart());
  return (isJson ? readJson(text, columns) : readTable(text, columns)).map((record) =>
    withOurNames({ ...record, source: [...comments, ...(record.source ?? [])] }, columns),
  );
}
