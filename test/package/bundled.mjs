// The installed client in a user's bundle, run from a folder that has no node_modules, with the standard credential chain.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Runtime } from 'aws-cdk-lib/aws-lambda';
import { NodejsFunction } from 'aws-cdk-lib/aws-lambda-nodejs';
import { buildSync } from 'esbuild';

// The broker is played by a stand-in for `fetch`, since only an https URL makes the client use the standard chain.
writeFileSync(
  'service.ts',
  `import { BrokerClient } from 'bluebeam-token-broker';
  globalThis.fetch = async (_, { headers }: any) => Response.json({ access_token: headers.authorization });
  new BrokerClient({ url: 'https://a.execute-api.eu-west-2.amazonaws.com' }).vend('ann').then((token) => console.log(token.access_token));`,
);

const folder = mkdtempSync(join(tmpdir(), 'broker-bundle-'));
const profile = join(folder, 'credentials');
writeFileSync(profile, '[default]\naws_access_key_id = FROMFILE\naws_secret_access_key = dummy\n');

function expectVend(how, file) {
  const base = { AWS_EC2_METADATA_DISABLED: 'true', AWS_SHARED_CREDENTIALS_FILE: profile, AWS_CONFIG_FILE: profile };
  for (const [key, env] of Object.entries({
    FROMFILE: {},
    FROMENV: { AWS_ACCESS_KEY_ID: 'FROMENV', AWS_SECRET_ACCESS_KEY: 'dummy' },
  })) {
    assert.match(
      execFileSync(process.execPath, [file], { env: { ...base, ...env }, encoding: 'utf8' }),
      new RegExp(`Credential=${key}/`),
    );
  }
  console.log(`ok  the client vends ${how}`);
}

try {
  const app = new App({ outdir: folder, context: { '@aws-cdk/aws-lambda-nodejs:sdkV3ExcludeSmithyPackages': true } });
  new NodejsFunction(new Stack(app, 'Service'), 'Function', { entry: 'service.ts', runtime: Runtime.NODEJS_22_X });
  app.synth();
  expectVend(
    'from a NodejsFunction',
    join(
      folder,
      readdirSync(folder).find((name) => name.startsWith('asset.')),
      'index.js',
    ),
  );

  const outfile = join(folder, 'service.mjs');
  buildSync({ entryPoints: ['service.ts'], bundle: true, platform: 'node', format: 'esm', outfile });
  expectVend('from an ES module without a banner', outfile);
} finally {
  rmSync(folder, { recursive: true });
}
