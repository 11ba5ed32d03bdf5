import { once } from 'node:events';
import { createServer } from 'node:http';
import { sdkEnvironment } from '../../../local/lambda/functions';
import { DynamoTable } from '../../../shared/aws/dynamo-table';
import { s3Bucket } from '../../../shared/aws/s3-bucket';
import { SqsQueues } from '../../../shared/aws/sqs-queues';
import { later } from '../../support/cleanup';

const clock = { remainingMs: () => 100_000 };

const CALLERS = {
  table:
    (table = new DynamoTable('t', clock)) =>
    () =>
      table.get('a'),
  bucket:
    (bucket = s3Bucket('b', clock)) =>
    () =>
      bucket.delete('a'),
  queue:
    (queues = new SqsQueues({ urgent: 'u', rotation: 'r' }, clock)) =>
    () =>
      queues.retryUrgent('a', 1),
};

test.each(Object.keys(CALLERS))(
  'a call to the %s succeeds after all pooled connections have died silently',
  async (name) => {
    const [seen, dead] = [new Set(), new Set()];
    let unanswered = 0;
    const server = createServer((request, response) => {
      seen.add(request.socket);
      if (dead.has(request.socket)) unanswered++;
      else setTimeout(() => response.end(request.method === 'POST' ? '{}' : ''), dead.size > 0 ? 0 : 100);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    later(() => void server.close().closeAllConnections());
    Object.assign(process.env, sdkEnvironment(`http://127.0.0.1:${server.address().port}`, 'local'));

    const call = CALLERS[name]();
    await Promise.all([call(), call(), call(), call()]);
    expect(seen.size).toBeGreaterThan(1);
    seen.forEach((socket) => dead.add(socket));
    await call();
    expect(unanswered).toBe(1);
  },
);
