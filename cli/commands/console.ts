import type { Command } from 'commander';
import { serveConsole } from '../console-server';
import { locate } from '../locate';
import { wholeNumberUpTo } from '../options';
import { examples, print } from '../output';
import { untilStopped } from '../signals';

export function addConsole(program: Command): void {
  program
    .command('console')
    .description(
      'serve a local web page to find connections, check health and pause refreshing; uses your AWS credentials',
    )
    .option('--port <number>', 'the port on 127.0.0.1 (default: a free one)', wholeNumberUpTo(65_535))
    .addHelpText('after', examples('bluebeam-broker console'))
    .action(async ({ port = 0 }: { port?: number }, command: Command) => {
      const located = await locate(command);
      const server = await serveConsole(located, port).catch((cause: NodeJS.ErrnoException) => {
        throw cause.code === 'EADDRINUSE' ? new Error(`Port ${port} is taken. Choose another with --port.`) : cause;
      });
      const stopped = untilStopped();
      const text = `The console for ${located.url} is at\n\n  ${server.openUrl}\n\nThat link acts with your AWS permissions, so do not share it. Ctrl-C stops the console.`;
      print(command, { url: server.openUrl }, text);
      await stopped;
      await server.close();
    });
}
