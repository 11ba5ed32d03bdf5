import { cpSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { buildSync } from 'esbuild';
import { distPath } from '../shared/paths';

const ROOT = join(__dirname, '..');

/** Builds one entry as an ES module that needs only Node. Whatever it imports dynamically becomes a file of its own. */
export function bundleModule(entry: string, outdir: string, minify = true): void {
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
    minify,
  });
}

/** Builds the functions, the client as bundlers get it, the local stack's runtime and the console's page. */
export function bundle(): void {
  for (const file of readdirSync(join(ROOT, 'functions')).filter((name) => name.endsWith('.ts'))) {
    bundleModule(join('functions', file), distPath('functions', basename(file, '.ts')));
  }
  bundleModule('local/lambda/runtime.ts', distPath('local', 'runtime'));
  // Whole in itself: in a user's bundle, the SDK's CommonJS files would fail as ES modules, or be left out.
  bundleModule('client/index.ts', distPath('client'), false);
  const page = join(ROOT, 'console', 'page');
  buildSync({
    entryPoints: [join(page, 'main.ts')],
    outdir: distPath('console'),
    bundle: true,
    format: 'esm',
  });
  for (const file of ['index.html', 'style.css']) cpSync(join(page, file), distPath('console', file));
}
