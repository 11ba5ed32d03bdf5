// Calls Bluebeam as a connection's user, in the manner of `gh api`.
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { InvalidArgumentError, type Command } from 'commander';
import { parseJson } from '../../shared/json';
import { locate } from '../locate';
import { collect, collectPair, keyOption } from '../options';
import { examples, printable, UsageError } from '../output';

interface Flags {
  method?: string;
  header?: string[];
  rawField?: Record<string, string>;
  field?: Record<string, unknown>;
  input?: string;
  include?: boolean;
  key?: string;
}

export function addApi(program: Command): void {
  program
    .command('api <id> <path>')
    .description("call Bluebeam as a connection's user, and print the response; exits with 1 unless it is a success")
    .option('-X, --method <method>', 'the HTTP method (default: GET, or POST with fields or --input)', methodOf)
    .option('-H, --header <name:value>', 'a request header; may be repeated', collect)
    .option(
      '-f, --raw-field <name=text>',
      'a text field of the JSON body, or of the query; may be repeated',
      collectPair,
    )
    .option('-F, --field <name=json>', 'the same for a JSON value, such as 3, true or [1,2]', collectJson)
    .option('--input <file>', 'the body, from a file or from - for standard input')
    .option('-i, --include', "print the response's status and headers too")
    .addOption(keyOption())
    .addHelpText('after', '\nFields go into the query for a GET or HEAD, and when --input gives the body.')
    .addHelpText(
      'after',
      examples(
        'bluebeam-broker api acme.42 /publicapi/v1/users/me',
        'bluebeam-broker api acme.42 /publicapi/v1/sessions -f Name="Level 2" -F Restricted=true',
      ),
    )
    .action(run);
}

async function run(id: string, path: string, flags: Flags, command: Command): Promise<void> {
  const { target, init } = await requestOf(path, flags);
  const { client } = await locate(command, flags);
  const response = await client.fetch(id, target, init).catch(explain);
  if (flags.include) {
    const headers = [...response.headers].map(([name, value]) => `${name}: ${value}`);
    console.log([`HTTP ${response.status} ${response.statusText}`.trim(), ...headers, ''].map(printable).join('\n'));
  }
  await (process.stdout.isTTY ? show(response) : copyOut(response)).catch(explain);
  if (!response.ok) {
    throw new Error(
      `Bluebeam responded with ${response.status}. ${response.headers.get('broker-advice') ?? ''}`.trim(),
    );
  }
}

async function requestOf(path: string, flags: Flags): Promise<{ target: string; init: RequestInit }> {
  const { input, header = [] } = flags;
  const fields = Object.entries({ ...flags.rawField, ...flags.field });
  const method = flags.method ?? (fields.length > 0 || input !== undefined ? 'POST' : 'GET');
  const isRead = method === 'GET' || method === 'HEAD';
  if (isRead && input !== undefined) throw new UsageError(`A ${method} has no body, so it cannot take --input.`);

  const areInQuery = isRead || input !== undefined;
  const query = new URLSearchParams(
    fields.map(([name, value]): [string, string] => [name, typeof value === 'string' ? value : JSON.stringify(value)]),
  );
  const target = areInQuery && fields.length > 0 ? `${path}${path.includes('?') ? '&' : '?'}${query.toString()}` : path;
  const json = !areInQuery && fields.length > 0 ? JSON.stringify(Object.fromEntries(fields)) : undefined;
  const body = input === undefined ? json : await (input === '-' ? buffer(process.stdin) : readFile(input));

  const headers = headersOf(header);
  if (!headers.has('accept')) headers.set('accept', 'application/json, */*');
  if (body !== undefined && !headers.has('content-type')) headers.set('content-type', 'application/json');
  return { target, init: { method, headers, body } };
}

function headersOf(lines: string[]): Headers {
  try {
    return new Headers(lines.map((line) => line.split(/:(.*)/s, 2)));
  } catch {
    // The header stays out of the message, because it may hold a secret.
    throw new UsageError('--header must have the form name:value.');
  }
}

/** Writes the body exactly as it came, so that a download or a pipe into `jq` gets every byte. */
async function copyOut({ body }: Response): Promise<void> {
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    const failure = await new Promise((resolve) => process.stdout.write(chunk, resolve));
    if (failure) return;
  }
}

/** Shows the body in a terminal. JSON is indented, and control characters are escaped. */
async function show(response: Response): Promise<void> {
  const text = await response.text();
  if (text.includes('\0')) throw new Error('The response is not text. Redirect the output to a file.');
  const json = parseExactly(text);
  const lines = (json === undefined ? text : JSON.stringify(json, null, 2)).trimEnd();
  if (lines) console.log(lines.replace(/[^\t\n]+/g, (part) => printable(part.replace(/\r$/, ''))));
}

/** `fetch` says only "fetch failed" or "terminated", and keeps the reason in `cause`. */
function explain(error: Error): never {
  if (!(error instanceof TypeError) || !error.cause) throw error;
  const { code = 'no reason given' } = error.cause as NodeJS.ErrnoException;
  throw new Error(`No complete response came from Bluebeam (${code}). It may still have carried the request out.`);
}

/** Returns undefined if the text is not JSON, or may hold a number so long that parsing would round it. */
function parseExactly(text: string): unknown {
  return /\d{16}/.test(text) ? undefined : parseJson(text);
}

function methodOf(text: string): string {
  if (/^[a-z]+$/i.test(text)) return text.toUpperCase();
  throw new InvalidArgumentError('It must be an HTTP method, such as PUT.');
}

function collectJson(text: string, earlier: Record<string, unknown> = {}): Record<string, unknown> {
  const [[name, written] = ['', '']] = Object.entries(collectPair(text));
  const value = parseExactly(written);
  if (value === undefined) {
    throw new InvalidArgumentError('Its value must be JSON, with numbers of up to 15 digits. For text, use -f.');
  }
  return { ...earlier, [name]: value };
}
