import { cpSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';
import { distPath } from '../shared/paths';

const ROOT = join(__dirname, '..');

/** Builds one entry as a Lambda bundle. Whatever it imports dynamically becomes a file of its own. */
export function bundleFunction(entry: string, outdir: string): void {
  rmSync(outdir, { recursive: true, force: true });
  buildSync({
    absWorkingDir: ROOT,
    entryPoints: [entry],
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    // The local stack runs the same bundles, on Node 20 too.
    target: 'node20',
    // The SDK's ES modules can be tree-shaken, which halves the time to load them.
    mainFields: ['module', 'main'],
    minify: true,
  });
}

/** Builds the functions, and the two parts of the local stack that run outside its main thread. */
export function bundle(): void {
  for (const file of readdirSync(join(ROOT, 'functions')).filter((name) => name.endsWith('.ts'))) {
    bundleFunction(join('functions', file), distPath('functions', basename(file, '.ts')));
  }
  bundleFunction('local/lambda/runtime.ts', distPath('local', 'runtime'));
  const page = join(ROOT, 'local', 'console', 'page');
  buildSync({
    entryPoints: [join(page, 'main.ts')],
    outdir: distPath('local', 'console'),
    bundle: true,
    format: 'esm',
  });
  for (const file of ['index.html', 'style.css']) cpSync(join(page, file), distPath('local', 'console', file));
}
