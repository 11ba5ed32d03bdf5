import { json } from '../../local/http';
import { sdkEnvironment } from '../../local/lambda/functions';
import { recordingServer } from '../support/cleanup';
import { cli } from '../support/cli';

/** Starts a broker without connections, and an AWS whose every stack names that broker. */
async function setUp() {
  const broker = await recordingServer(() => json(200, { connections: [], next_cursor: null }));
  const output = `<OutputKey>BrokerApiUrl0123ABCD</OutputKey><OutputValue>${broker.url}</OutputValue>`;
  const stack = `<Stacks><member><Outputs><member>${output}</member></Outputs></member></Stacks>`;
  const aws = await recordingServer(() => ({
    status: 200,
    body: `<DescribeStacksResponse><DescribeStacksResult>${stack}</DescribeStacksResult></DescribeStacksResponse>`,
  }));
  return { aws, env: sdkEnvironment(aws.url, 'local') };
}

test('in a checkout, a command that is told of no broker uses the default stack', async () => {
  const { aws, env } = await setUp();
  expect(await cli(['list'], { env })).toEqual({ status: 0, stdout: 'No connections.\n', stderr: '' });
  expect(`${aws.requests[0].body}`).toMatch(/StackName=BluebeamTokenBroker$/);
  expect((await cli(['list', '--stack', ''], { env })).status).toBe(2);
});

test("the default stack's secret is left alone when the URL is another broker's", async () => {
  const { aws, env } = await setUp();
  const result = await cli(['set-credentials', '--client-id', 'app'], {
    env: { ...env, BLUEBEAM_BROKER_URL: 'http://127.0.0.1:0' },
    input: 'secret',
  });
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('Say which stack') });
  expect(aws.requests).toHaveLength(1);
});
