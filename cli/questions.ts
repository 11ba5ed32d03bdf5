// What the command line asks its user. Questions go to standard error, so that standard output stays the result.
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { UsageError } from './output';

/** Asks in the terminal. Anything but "y" or "yes" counts as no. */
export async function askYesOrNo(question: string): Promise<boolean> {
  return /^y(es)?$/i.test(await askLine(`${question} [y/N] `));
}

/** Asks in the terminal until the answer is valid. `rule` completes "It …", and an empty answer means `usual`. */
export async function askUntilValid(
  question: string,
  { isValid, rule, usual }: { isValid: (answer: string) => boolean; rule: string; usual?: string },
): Promise<string> {
  for (;;) {
    const answer = (await askLine(`${question}${usual ? ` [${usual}]` : ''}: `)) || (usual ?? '');
    if (isValid(answer)) return answer;
    console.error(`It ${rule}.`);
  }
}

/** Reads the client secret from a hidden prompt in a terminal, or else from standard input. */
export async function askForSecret(): Promise<string> {
  const secret = (await (process.stdin.isTTY ? askHidden('Client secret:') : text(process.stdin))).trim();
  if (!secret || /\p{Cc}/u.test(secret)) throw new UsageError('Give the client secret alone, on one line of UTF-8.');
  return secret;
}

function askLine(prompt: string): Promise<string> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D both close the interface.
  terminal.once('close', quit);
  return new Promise((resolve) => {
    terminal.question(prompt, (typed) => {
      terminal.off('close', quit).close();
      resolve(typed.trim());
    });
  });
}

async function askHidden(message: string): Promise<string> {
  const { default: password } = await import('@inquirer/password');
  return password({ message }, { output: process.stderr }).catch((error: Error) => {
    if (error.name === 'ExitPromptError') quit();
    throw error;
  });
}

/** Ends the command with the exit code that Ctrl-C gives outside a question. */
function quit(): never {
  console.error();
  process.exit(130);
}
