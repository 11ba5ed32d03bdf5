// Writes a list of connections as CSV, in a form that a spreadsheet will not run or reinterpret.
import type { ConnectionView } from '../../shared/api/connections';
import { standingOf } from './words';

/** A spreadsheet treats a cell as a formula if it starts like this. */
const FORMULA = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/;
/** A spreadsheet would turn these into a number, a date or a boolean, so that an id such as 007 would become 7. */
const CONVERTED =
  /^\s*([\d.($€£#][^@]*|true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[-./ ]?\d[\d-./, ]*)$/i;

export function connectionsCsv(connections: ConnectionView[], now: number): string {
  const names = [...new Set(connections.flatMap(({ metadata }) => Object.keys(metadata)))].sort();
  const header = [
    'id',
    'email',
    'region',
    'last_worked_at',
    'last_error',
    'status',
    'reason',
    ...names.map((name) => `metadata.${name}`),
  ];
  const rows = connections.map((connection) => {
    const { id, user, region, refreshed_at, last_error, metadata } = connection;
    const { label, why = '' } = standingOf(connection, now);
    const values = names.map((name) => asText(Object.hasOwn(metadata, name) ? (metadata[name] ?? '') : ''));
    return [asText(id), asText(user.email ?? ''), region, refreshed_at, last_error?.code ?? '', label, why, ...values];
  });
  const lines = [header.map(asText), ...rows].map((row) =>
    row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(','),
  );
  // Without the byte order mark, Excel reads the file in a legacy encoding.
  return `\uFEFF${lines.join('\r\n')}\r\n`;
}

/** A leading apostrophe makes a cell text. A spreadsheet that splits on semicolons or tabs needs one after those too. */
function asText(value: string): string {
  const text = value.replace(/([;\t\r\n])(?=[\s"]*[=+\-@])/g, "$1'");
  return FORMULA.test(value) || CONVERTED.test(value) ? `'${text}` : text;
}
