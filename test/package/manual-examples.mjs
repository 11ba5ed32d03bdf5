// Writes each TypeScript example of the installed manual to a file, for tsc to check against the package's types.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

const root = 'node_modules/bluebeam-token-broker';
const pages = ['README.md', ...readdirSync(`${root}/docs`).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);
const examples = pages.flatMap((page) => [...readFileSync(`${root}/${page}`, 'utf8').matchAll(/^```ts\n(.*?)^```/gms)]);
assert.ok(examples.length > 0);
for (const [index, [, code]] of examples.entries()) writeFileSync(`example-${index}.mts`, code);
writeFileSync(
  'example-require.cts',
  "import broker = require('bluebeam-token-broker');\nnew broker.BrokerClient().getToken('ann');\n",
);
// The expected errors show that the types were found, and did not just turn into `any`.
writeFileSync(
  'commonjs.ts',
  `import { BrokerClient } from 'bluebeam-token-broker';
  import { TokenBroker } from 'bluebeam-token-broker/cdk';
  // @ts-expect-error
  new BrokerClient().vend('ann').then((token) => token.refresh_token);
  // @ts-expect-error
  export const props: ConstructorParameters<typeof TokenBroker>[2] = { region: 'fr' };`,
);
console.log(`ok  ${examples.length} examples were found in the manual`);
