// The released commits, built from this repository's history into .released/, where they find today's node_modules.
import { execSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { MINUTE, SECOND } from '../../shared/time';

/** The first releases of formats 1 and 2, and the latest release. */
export const [FORMAT_1, FORMAT_2, LATEST] = ['a77d57d', 'cbd72ad', 'e2e3ef3'];
export const RELEASES = [FORMAT_1, FORMAT_2, LATEST];

export const ROOT = join(__dirname, '..', '..');

/** Builds the commit if that has not been done yet, and returns its folder. */
export function checkout(commit) {
  const folder = join(ROOT, '.released', commit);
  if (existsSync(join(folder, 'dist', 'template.json'))) return folder;
  mkdirSync(folder, { recursive: true });
  execSync(`git archive ${commit} | tar -x -C .released/${commit}`, { cwd: ROOT });
  execSync('node --import tsx scripts/build.ts', { cwd: folder, stdio: 'ignore' });
  return folder;
}

/** The commit's code, in the shape that `World.deploy` takes. */
export function rulesOf(commit) {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the path is known only at run time
  const load = (...paths) => Object.assign({}, ...paths.map((path) => require(join(checkout(commit), 'shared', path))));
  const common = load('refreshing/refresh', 'vending/vend', 'storage/vault', 'managing/import', 'managing/describe');
  if (commit !== FORMAT_1) {
    const timeoutMs = commit === FORMAT_2 ? MINUTE : 100 * SECOND;
    return { ...common, ...load('rotating/sweep', 'worker/worker', 'storage/breakers'), timeoutMs };
  }
  const { Worker } = load('refreshing/worker');
  return {
    ...common,
    refresh: (services, target) => common.refresh(services, target, 'same'),
    handleBatch: (services, bus, batch) => new Worker(services, bus).handle(batch),
    Breakers: Object,
    timeoutMs: 29 * SECOND,
  };
}
