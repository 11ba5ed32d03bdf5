import { RemovalPolicy } from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import cdkJson from '../../cdk.json';
import { TokenBroker } from '../../infra';
import { brokerApp } from '../../infra/app';
import { builtTemplate } from '../../local/stack';
import { startBroker } from '../support/broker';
import { scratchFolder } from '../support/cleanup';
import { ofType, synth } from '../support/synth';

const retained = ({ Resources }) =>
  Object.keys(Resources).filter((id) =>
    /Retain/.test(`${Resources[id].DeletionPolicy}${Resources[id].UpdateReplacePolicy}`),
  );

function templateWith(removalPolicy) {
  const { app } = brokerApp({ outdir: scratchFolder(), context: { ...cdkJson.context, broker: { removalPolicy } } });
  return app.synth().stacks[0].template;
}

test('a stage that is to be destroyed retains and protects nothing, keeps its ids, and still runs locally', async () => {
  const template = templateWith(RemovalPolicy.DESTROY);
  expect(retained(template)).toEqual([]);
  expect(ofType(template, 'DynamoDB::Table')[0].DeletionProtectionEnabled).toBe(false);
  expect(Object.values(template.Resources).map(({ Type }) => Type)).toContain('Custom::S3AutoDeleteObjects');
  expect(Object.keys(template.Resources)).toEqual(expect.arrayContaining(Object.keys(builtTemplate().Resources)));

  const broker = await startBroker({ template });
  await broker.connect('ann');
  expect(await broker.owner('ann')).toBe('ann@example.com');
});

test("RETAIN is the default, other policies are refused, and DESTROY leaves the user's own resources alone", () => {
  expect(retained(templateWith(RemovalPolicy.RETAIN))).toEqual(retained(builtTemplate()));
  expect(() => templateWith(RemovalPolicy.SNAPSHOT)).toThrow('removalPolicy must be "retain" or "destroy"');
  const template = synth(
    (stack) => new TokenBroker(stack, 'Broker', { key: new Key(stack, 'Mine'), removalPolicy: RemovalPolicy.DESTROY }),
  );
  expect(retained(template)).toEqual([expect.stringMatching(/^Mine/)]);
});
