// Brings the bundles and the template in dist/ up to date. It does nothing if no source has changed.
import { createHash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { distPath } from '../shared/paths';

const ROOT = join(__dirname, '..');
const FOLDERS = ['shared', 'functions', 'infra', 'client', 'console', 'local', 'scripts'];
const FILES = ['cdk.json', 'package.json', 'package-lock.json'];

function fingerprint(): string {
  const inFolders = FOLDERS.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
  );
  const hash = createHash('sha256');
  for (const name of [...inFolders.sort(), ...FILES]) {
    const path = join(ROOT, name);
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) hash.update(name).update(readFileSync(path));
  }
  return hash.digest('hex');
}

async function synthesize(): Promise<void> {
  const { brokerApp } = await import('../infra/app');
  const { context } = JSON.parse(readFileSync(join(ROOT, 'cdk.json'), 'utf8')) as { context: Record<string, unknown> };
  const outdir = mkdtempSync(join(tmpdir(), 'broker-synth-'));
  try {
    const { app, stack } = brokerApp({ context, outdir, analyticsReporting: false });
    writeFileSync(
      distPath('template.json'),
      JSON.stringify(app.synth().getStackByName(stack.stackName).template, null, 1),
    );
  } finally {
    rmSync(outdir, { recursive: true });
  }
}

async function build(): Promise<void> {
  const stamp = distPath('.fingerprint');
  const current = fingerprint();
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current) return;
  console.error('Building the bundles and the template…');
  rmSync(stamp, { force: true });
  await (await import('./bundle')).bundle();
  await synthesize();
  writeFileSync(stamp, current);
}

build().catch((error: unknown) => {
  console.error((error as Error).message);
  process.exitCode = 1;
});
