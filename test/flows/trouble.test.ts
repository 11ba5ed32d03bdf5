// Drives every way of failing once, and then looks at all that the broker wrote anywhere.
import { failure } from '../../local/aws/stand-in';
import { comeBack } from '../../local/bluebeam/browser';
import { deploy } from '../../local/cloudformation';
import { json } from '../../local/http';
import { builtTemplate } from '../../local/stack';
import { DAYS, HOURS, MINUTES, startBroker } from '../support/broker';
import { recordingServer } from '../support/cleanup';

async function driveEveryFailure() {
  const secrets = new Set();
  const replies = [];
  const revocation = await recordingServer(({ body }) => json(500, { echo: body.toString() }));
  const broker = await startBroker({ settings: { revocationUrl: revocation.url, pkce: true, graceSeconds: 3 } });
  const { simulator } = broker;
  const clientSecret = simulator.issuer.clients.get('simulated-us');
  secrets.add(clientSecret).add(btoa(`simulated-us:${clientSecret}`));

  /** `spoil` gets a text that holds all the secrets of the request, and the honest response. */
  const bluebeam = (spoil = (_, honest) => honest()) => {
    simulator.trouble = (form, honest) => {
      for (const name of ['code', 'code_verifier', 'refresh_token']) secrets.add(form.get(name));
      return spoil(`${form} ${clientSecret}`, () => {
        const response = honest();
        const { access_token, refresh_token } = JSON.parse(response.body);
        secrets.add(access_token).add(refresh_token);
        return response;
      });
    };
  };
  const call = async (...request) => {
    const reply = await broker.call(...request);
    if (!reply.body?.access_token) replies.push(reply);
  };
  const connect = async (id, options?) => {
    const consented = await broker.consent(id, options);
    for (const url of [consented.linkUrl, consented.callbackUrl]) {
      for (const value of new URL(url).searchParams.values()) secrets.add(value);
    }
    secrets.add(consented.cookie.split('=')[1]);
    const landing = await comeBack(consented);
    secrets.add(landing.searchParams.get('confirmation'));
    landing.searchParams.delete('confirmation');
    replies.push(landing.href);
  };
  const useEveryFunction = async (id) => {
    await broker.advance(2 * HOURS);
    await call('POST', `/v1/tokens/${id}`);
    await call('PUT', `/v1/connections/${id}.imported`, { refresh_token: `marked-token-of-${id}` });
    secrets.add(`marked-token-of-${id}`);
    await connect(`${id}.new`).catch((error) => replies.push(error.message));
    await broker.advance(2);
    await call('GET', `/v1/connections/${id}`);
    await call('GET', '/v1/status');
  };

  const spoilers = [
    (echo) => json(400, { error: 'invalid_grant', error_description: echo }),
    (echo) => json(401, { error: 'invalid_client', error_description: echo }),
    (echo) => json(400, { error: echo }),
    (echo) => ({ status: 429, headers: { 'retry-after': encodeURIComponent(echo) }, body: echo }),
    (echo) => ({ status: 302, headers: { location: `/?${encodeURIComponent(echo)}` } }),
    (_, honest) => ({ status: 200, body: `<html>${honest().body.slice(0, -9)}` }),
    (_, honest) => (honest(), 'hang-up'),
  ];
  for (const [index, spoil] of spoilers.entries()) {
    bluebeam();
    await connect(`provider${index}`);
    bluebeam(spoil);
    await useEveryFunction(`provider${index}`);
  }

  for (const service of ['DynamoDB_20120810', 'TrentService', 'secretsmanager', 'AmazonSQS', 'AWSEvents']) {
    bluebeam();
    await connect(service);
    // The error quotes all that we know to be secret, as a careless library might.
    const fail = (each, run) =>
      each.service === service ? failure('ValidationException', [...secrets].join()) : run();
    const failOnceRotated = (_, honest) => {
      const response = honest();
      if (response.status === 200) broker.aws = fail;
      return response;
    };
    if (service.startsWith('DynamoDB')) bluebeam(failOnceRotated);
    else broker.aws = fail;
    await useEveryFunction(service);
    for (let i = 0; i < 2; i++) await broker.advance(5 * MINUTES);
    broker.aws = (_, run) => run();
  }

  // A consent's tokens can be neither stored nor parked. The callback keeps trying for its whole 29 seconds.
  bluebeam((_, honest) => {
    broker.aws = ({ service }, run) =>
      /^(DynamoDB|S3)/.test(service) ? failure('ValidationException', [...secrets].join()) : run();
    return honest();
  });
  await connect('unsaved');
  broker.aws = (_, run) => run();

  bluebeam();
  for (const id of ['x', 'y', 'z']) await connect(id);
  await broker.advance(2 * HOURS);
  bluebeam(spoilers.at(-1));
  for (const id of ['x', 'y', 'z']) await call('POST', `/v1/tokens/${id}`);
  await call('PUT', '/v1/pauses/uk');
  await broker.advance(5 * MINUTES);

  bluebeam();
  await connect('waiting', { link: { require_confirmation: true, return_url: 'http://localhost/' } });
  await connect('stranger', { link: { expected_email: 'ann@example.com' } });
  await connect('deleted');
  await call('DELETE', '/v1/connections/deleted');
  const misplaced = 'marked-token-that-a-caller-put-in-the-wrong-place';
  secrets.add(misplaced);
  for (const body of [`{"refresh_token": "${misplaced}`, { [misplaced]: 1 }, { region: misplaced }]) {
    await call('PUT', '/v1/connections/x', body);
  }
  await broker.advance(DAYS);
  broker.account.secret.put(`{"us": {"client_secret": "${clientSecret}"`);
  await broker.advance(10 * MINUTES);
  await useEveryFunction('AWSEvents');
  return { broker, replies, revocation, secrets: [...secrets].filter(Boolean) };
}

test('no failure puts a secret in a log, error, event, message or item; and each alarm has its metric emitted', async () => {
  const { broker, replies, revocation, secrets } = await driveEveryFailure();
  expect(secrets.length).toBeGreaterThan(150);
  expect(revocation.requests[0].body.toString()).toMatch(/^token=.+&token_type_hint=refresh_token$/);
  const places = {
    logs: broker.output,
    replies,
    events: broker.events(),
    'calls to AWS': broker.awsCalls,
    table: await broker.table('Scan', {}),
  };
  for (const [place, written] of Object.entries(places)) {
    const text = JSON.stringify(written);
    const found = secrets.filter((secret) =>
      [secret.slice(-20), btoa(secret).slice(-24, -4)].some((form) => text.includes(form)),
    );
    expect({ place, found }).toEqual({ place, found: [] });
  }
  expect(broker.awsCalls.some(({ body }) => body.includes('parked-answer'))).toBe(true);

  const emitted = broker.logged().flatMap(({ _aws, ...values }) =>
    (_aws?.CloudWatchMetrics ?? []).flatMap(({ Namespace, Dimensions, Metrics }) =>
      Metrics.map(({ Name }) => ({
        Namespace,
        MetricName: Name,
        Dimensions: Dimensions[0].map((name) => ({ Name: name, Value: values[name] })),
      })),
    ),
  );
  const ours = deploy(
    builtTemplate(),
    broker.url,
  )('AWS::CloudWatch::Alarm').filter(({ Namespace }) => Namespace === 'BluebeamTokenBroker');
  expect(ours).toHaveLength(9);
  for (const { Namespace, MetricName, Dimensions } of ours) {
    expect(emitted).toContainEqual({ Namespace, MetricName, Dimensions });
  }
});
