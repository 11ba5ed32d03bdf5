import { countUpTo, limitLines } from './limits';

/**
 * Decodes a file's bytes to text. The encoding is detected only from a byte-order mark or from the zero bytes of
 * UTF-16. Otherwise it is `encoding`, or UTF-8 by default.
 */
export function decode(bytes: Buffer, encoding?: string): string {
  if (bytes.subarray(0, 4).equals(Buffer.from('PK\x03\x04'))) {
    throw new Error('The file is a workbook or an archive. Save it as CSV first.');
  }
  const label = markedEncoding(bytes) ?? encoding ?? 'utf-8';
  const decoder = decoderFor(label);
  let text: string;
  try {
    text = decoder.decode(bytes);
  } catch {
    const line = lineOf('\uFFFD', new TextDecoder(label).decode(bytes));
    throw new Error(
      `Line ${line} is not valid ${label}. Save the file as UTF-8, or name its encoding, as in --encoding windows-1252.`,
    );
  }
  limitLines(text);
  if (text.includes('\0')) {
    throw new Error(`Line ${lineOf('\0', text)} holds a NUL character. Remove it, or save the file as UTF-8.`);
  }
  // Concatenated files have a byte-order mark at the start of each part, and some Windows tools end a file with Ctrl-Z.
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/^\uFEFF+/gm, '')
    .replace(/\cZ\s*$/, '');
}

function lineOf(character: string, text: string): number {
  return countUpTo(Infinity, '\n', text.slice(0, text.indexOf(character))) + 1;
}

function markedEncoding([first, second, third]: Buffer): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return undefined;
}

function decoderFor(label: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(label, { fatal: true });
  } catch {
    throw new Error('--encoding must name an encoding, such as windows-1252.');
  }
}
