// A user's own CDK app, with the installed construct in it.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { App, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { TokenBroker } from 'bluebeam-token-broker/cdk';

assert.equal(createRequire(import.meta.url)('bluebeam-token-broker/cdk').TokenBroker, TokenBroker);

const app = new App({ outdir: 'cdk.out' });
const broker = new TokenBroker(new Stack(app, 'Broker'), 'Bluebeam', {
  region: 'uk',
  apiKeys: { reports: { sha256: '0'.repeat(64), prefix: 'acme.' } },
});
const service = new Role(new Stack(app, 'Service'), 'Role', {
  assumedBy: new ServicePrincipal('lambda.amazonaws.com'),
});
broker.grantVend(service, 'acme.');

assert.match(JSON.stringify(app.synth().getStackByName('Service').template), /POST\/v1\/tokens\/acme\.\*/);
assert.equal(readdirSync('cdk.out').filter((name) => name.startsWith('asset.')).length, 6);

const stage = new Stack(new App({ outdir: 'stage.out' }), 'Stage');
new TokenBroker(stage, 'Bluebeam', { removalPolicy: RemovalPolicy.DESTROY });
assert.doesNotMatch(JSON.stringify(stage.node.root.synth().stacks[0].template), /Policy":"Retain/);

const { version } = createRequire(import.meta.url)('aws-cdk-lib/package.json');
console.log(`ok  a stack of your own synthesizes on aws-cdk-lib ${version}`);
