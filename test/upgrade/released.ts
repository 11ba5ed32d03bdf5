// The first release, built from this repository's history into .released/, where it finds today's node_modules.
import { execSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';

const FORMAT_1 = 'a77d57d';

export const RELEASED = join(__dirname, '..', '..', '.released');

export function buildReleased() {
  if (existsSync(join(RELEASED, 'dist', 'template.json'))) return;
  mkdirSync(RELEASED, { recursive: true });
  execSync(`git archive ${FORMAT_1} | tar -x -C .released`, { cwd: join(RELEASED, '..') });
  execSync('node --import tsx scripts/build.ts', { cwd: RELEASED, stdio: 'ignore' });
}

/** One of its modules. */
export function released(path) {
  return jest.requireActual(join(RELEASED, path));
}
