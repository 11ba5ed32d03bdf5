// One quick pass over JSON text, for the two things that `JSON.parse` does not report: it runs out of memory on a file
// with too many values, and it silently keeps only the last value of a repeated key.
import { limitCells, limitRows, MAX_COLUMNS } from './limits';

/** A join in SQL may repeat a column such as `created_at`, which does no harm. */
const IMPORTANT_KEY = /id$|token|refresh|provider|region/i;

/** An object takes several times the memory of a plain value. */
const CELLS_PER_CONTAINER = 2;

/** Throws if the text is too large to parse. Returns the lines on which an object repeats a key that matters. */
export function surveyJson(text: string): Set<number> {
  const repeatedOn = new Set<number>();
  const open: { keys?: Set<string>; commas: number }[] = [];
  let [line, cells, stringStart, stringEnd] = [1, 0, 0, 0];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    const inner = open.at(-1);
    if (character === '\n') {
      line++;
      // In JSON Lines, a line that is cut off must not affect the next.
      if (text[at + 1] === '{' && !/[[,:]\s*$/.test(text.slice(Math.max(0, at - 9), at))) open.length = 0;
    } else if (character === '"') {
      for (stringStart = ++at; at < text.length && text[at] !== '"' && text[at + 1] !== '\n'; at++) {
        if (text[at] === '\\' && text[at + 2] !== '\n') at++;
      }
      stringEnd = at;
    } else if (character === '{' || character === '[') {
      limitCells((cells += CELLS_PER_CONTAINER));
      if (open.push({ commas: 0 }) > MAX_COLUMNS) throw new Error(`The JSON on line ${line} is nested too deeply.`);
    } else if (character === '}' || character === ']') open.pop();
    else if (character === ',' && inner) {
      limitCells(++cells);
      if (open.length <= 2) limitRows(++inner.commas);
    } else if (character === ':' && inner) {
      const key = text.slice(stringStart, stringEnd);
      const keys = (inner.keys ??= new Set());
      if (keys.has(key) && (IMPORTANT_KEY.test(key) || /^\s*[[{]/.test(text.slice(at + 1, at + 99)))) {
        repeatedOn.add(line);
      }
      if (keys.add(key).size > MAX_COLUMNS) {
        throw new Error(`An object on line ${line} has too many keys. The records must be in a list.`);
      }
    }
  }
  return repeatedOn;
}
