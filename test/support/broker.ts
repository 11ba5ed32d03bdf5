// A local stack for the length of one test: the built template and bundles, over HTTP.
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import { Sha256 } from '@smithy/core/checksum';
import { SignatureV4 } from '@smithy/signature-v4';
import { BrokerClient } from '../../client';
import { callDynamoDb } from '../../local/aws/dynamodb';
import { comeBack, consentTo } from '../../local/bluebeam/browser';
import { LOCAL_CREDENTIALS } from '../../local/gateway/gateway';
import { setKeyedRoute } from '../../local/settings';
import { builtTemplate, startLocalStack } from '../../local/stack';
import { later, scratchFolder } from './cleanup';

export const [MINUTES, HOURS, DAYS] = [60, 3600, 86_400];

/** Sends the path exactly as given, which `fetch` would tidy. */
export async function rawCall(
  url,
  method,
  target,
  body?,
  { credentials = LOCAL_CREDENTIALS, headers = {}, signingDate = new Date() } = {},
) {
  const [path, search] = target.split('?');
  const { host, hostname, port } = new URL(url);
  const sent = typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body;
  const parameters = new URLSearchParams(search);
  const query = Object.fromEntries([...parameters.keys()].map((name) => [name, parameters.getAll(name)]));
  const unsigned = {
    method,
    hostname,
    path,
    query,
    body: sent,
    headers: { host, 'content-type': 'application/json', ...headers },
  };
  const signer =
    credentials && new SignatureV4({ service: 'execute-api', region: 'us-east-1', credentials, sha256: Sha256 });
  const signed = signer ? await signer.sign(unsigned, { signingDate }) : unsigned;
  const [reply] = await once(
    httpRequest({ method, hostname, port, path: target, headers: signed.headers }).end(sent),
    'response',
  );
  const received = await text(reply);
  const isJson = /json/.test(reply.headers['content-type']);
  return {
    status: reply.statusCode,
    headers: reply.headers,
    text: received,
    body: isJson ? JSON.parse(received) : undefined,
  };
}

export async function startBroker({ settings = {}, template = builtTemplate(), ...options } = {}) {
  for (const { Properties } of Object.values(template.Resources)) {
    const variables = Properties?.Environment?.Variables;
    if (variables) {
      variables.BROKER_SETTINGS = JSON.stringify({ ...JSON.parse(variables.BROKER_SETTINGS), ...settings });
    }
  }
  if (settings.apiKeys) setKeyedRoute(template, true);
  const output = [];
  const stack = await startLocalStack({
    port: 0,
    dataDir: scratchFolder(),
    template,
    report: (line) => output.push(line),
    ...options,
  });
  later(stack.close);

  const table = async (operation, input) => {
    const { url, name } = stack.account.table;
    return JSON.parse((await callDynamoDb(url, operation, { TableName: name, ...input })).body);
  };
  const broker = {
    ...stack,
    output,
    table,
    /** Each call that a function made to "AWS". */
    awsCalls: [],
    /** Stands between the functions and "AWS". */
    aws: (_call, run) => run(),
    client: new BrokerClient({ url: stack.url, maxCacheSeconds: 0, maxRetries: 0 }),
    call: (...call) => rawCall(stack.url, ...call),
    vendWithKey: (id, key, request?) =>
      broker.call('POST', `/v1/keyed-tokens/${id}`, request, {
        credentials: null,
        headers: { authorization: `Bearer ${key}` },
      }),
    logged: () => output.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line)),
    events: () => [...stack.account.events.values()],

    async consent(id, { email = `${id}@example.com`, link = {}, decision = 'allow' } = {}) {
      const { url } = await broker.client.createLink(id, link);
      return { linkUrl: url, ...(await consentTo(url, email, decision)) };
    },

    async connect(id, options?) {
      const landing = await comeBack(await broker.consent(id, options));
      await stack.advance(0);
      return Object.fromEntries(landing.searchParams);
    },

    /** Whose live access token a vend gives, or else its problem's code. */
    async owner(id, request?) {
      const { body } = await broker.call('POST', `/v1/tokens/${id}`, request);
      return body.access_token
        ? stack.simulator.issuer.holderOf(body.access_token)?.email
        : (body.code ?? body.message);
    },

    /** Counts the refreshes that reach the simulator from now on. */
    countRefreshes() {
      const counter = { count: 0 };
      stack.simulator.trouble = (form, honest) => ((counter.count += Number(form.has('refresh_token'))), honest());
      return counter;
    },
  };
  stack.account.endpoint.tap = (call, run) => (broker.awsCalls.push(call), broker.aws(call, run));
  return broker;
}
