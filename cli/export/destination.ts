// An export holds unencrypted refresh tokens, so it goes only to a pipe, or to a new file that only its owner can read.
import { fstatSync } from 'node:fs';
import { open, rm, stat } from 'node:fs/promises';
import { UsageError } from '../output';

export interface Destination {
  write(text: string): Promise<void>;
  /** Removes the file if nothing, or only a part, was written to it. */
  close(): Promise<void>;
}

/** "-" is standard output. Call this before the export begins, so that a wrong destination costs nothing. */
export async function openDestination(file: string): Promise<Destination> {
  if (file === '-') return standardOutput();
  // A shell passes a pipe by name for `>(command)`.
  const isPipe = (await stat(file).catch(() => undefined))?.isFIFO();
  const handle = await open(file, isPipe ? 'w' : 'wx', 0o600).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(
      code === 'EEXIST' ? `${file} exists already. Name a new file.` : `${file} cannot be created (${code}).`,
    );
  });
  let isWritten = false;
  return {
    async write(text) {
      await handle.writeFile(text);
      if (!isPipe) await handle.sync();
      isWritten = true;
    },
    async close() {
      await handle.close();
      if (!isWritten && !isPipe) await rm(file);
    },
  };
}

function standardOutput(): Destination {
  const output = fstatSync(process.stdout.fd);
  // A parent process may connect its child by a socket in place of a pipe.
  if (!output.isFIFO() && !output.isSocket()) {
    throw new UsageError(
      'Tokens are not written to a terminal, or to a file that the shell has opened. Name a new file, or pipe them to a command.',
    );
  }
  return {
    write: (text) =>
      new Promise((resolve, reject) => {
        process.stdout.write(text, (error) =>
          error ? reject(new Error('The pipe was closed before the export was complete.')) : resolve(),
        );
      }),
    close: () => Promise.resolve(),
  };
}
