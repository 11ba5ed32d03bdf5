// Runs the CDK example of docs/any-service.md as it is printed there.
import { transformSync } from '@swc/core';
import { TokenBroker } from '../../infra';
import { deploy } from '../../local/cloudformation';
import { SIGNED_ROUTES } from '../../shared/api/routes';
import { startBroker } from '../support/broker';
import { codeBlocks } from '../support/manual';
import { ofType, synth } from '../support/synth';

const examples = {};
for (const source of codeBlocks('any-service.md', 'ts')) {
  const options = { jsc: { parser: { syntax: 'typescript' }, target: 'es2022' }, module: { type: 'commonjs' } };
  new Function('exports', 'require', transformSync(source, options).code)(examples, require);
}

let template;
beforeEach(() => {
  template = synth((stack) => {
    const broker = new TokenBroker(stack, 'Broker');
    for (const allow of Object.values(examples)) allow(stack, broker);
  });
});

const named = (type, name) => ofType(template, type).find(({ id }) => new RegExp(`^${name}[0-9A-F]{8}$`).test(id));
const trustOf = (role) => named('IAM::Role', role).AssumeRolePolicyDocument.Statement;

test('every example on the page is tested here', () => {
  expect(Object.keys(examples)).toEqual(['allowGitHubActions']);
});

test('the role trusts one subject and one audience of one issuer', () => {
  const [issuer, audience] = ['token.actions.githubusercontent.com', 'sts.amazonaws.com'];
  const subject = 'repo:acme@123456/reports@456789:ref:refs/heads/main';
  const provider = named('IAM::OIDCProvider', 'GitHub');
  expect(provider).toMatchObject({ Url: `https://${issuer}`, ClientIdList: [audience] });
  expect(trustOf('GitHubCaller')).toEqual([
    {
      Effect: 'Allow',
      Action: 'sts:AssumeRoleWithWebIdentity',
      Principal: { Federated: { Ref: provider.id } },
      Condition: { StringEquals: { [`${issuer}:aud`]: audience, [`${issuer}:sub`]: subject } },
    },
  ]);
});

test('the resource that the manual gives for a hand-written policy is the one that grantVend allows', () => {
  const [pattern] = codeBlocks('deploying.md', 'text');
  const [{ Resource }] = named('IAM::Policy', 'GitHubCallerDefaultPolicy').PolicyDocument.Statement;
  const names = { 'AWS::Partition': 'aws', 'AWS::Region': 'AWS_REGION', 'AWS::AccountId': 'ACCOUNT_ID' };
  const parts = Resource['Fn::Join'][1].map((part) => (part.Ref ? (names[part.Ref] ?? 'API_ID') : part));
  expect(parts.join('')).toBe(pattern.trim());
});

test('the role may vend for its prefix, and may do nothing else', async () => {
  const broker = await startBroker({ template });
  for (const id of ['acme.1', 'acmeco.1', 'other.1']) await broker.connect(id);
  const lines = SIGNED_ROUTES.flatMap(({ method, path }) =>
    ['acme.1', 'acmeco.1', 'other.1'].map((id) => `${method} ${path.replace(/\{\w+\}/, id)}`),
  );
  const policies = deploy(template, broker.url)('AWS::IAM::Policy');

  const caller = named('IAM::Role', 'GitHubCaller');
  expect([caller.ManagedPolicyArns, caller.Policies]).toEqual([undefined, undefined]);
  const statements = policies
    .filter(({ Roles = [] }) => Roles.includes(caller.id))
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement);
  expect(statements.map(({ Action }) => Action)).toEqual(['execute-api:Invoke']);
  broker.gateway.callers.set(caller.id, { secret: 'secret', statements });

  const credentials = { accessKeyId: caller.id, secretAccessKey: 'secret' };
  const admitted = [];
  for (const line of lines) {
    const { status } = await broker.call(...line.split(' '), undefined, { credentials });
    if (status !== 403) admitted.push([line, status]);
  }
  expect(admitted).toEqual([['POST /v1/tokens/acme.1', 200]]);
});
