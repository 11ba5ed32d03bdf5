import { pathToFileURL } from 'node:url';
import { distPath } from '../../shared/paths';
import type { Behaviour } from '../../shared/settings/settings';
import type { Account } from '../aws/account';
import { statementsOfRole, type Statement } from '../aws/iam';
import type { LocalClock } from '../clock';
import { REGION, type Resources } from '../cloudformation';
import { Pool } from './pool';

export interface FunctionDefinition {
  Handler: string;
  Role: string;
  Timeout: number;
  MemorySize: number;
  Environment: { Variables: Record<string, string> };
}

export interface LocalFunction {
  pool: Pool;
  statements: Statement[];
  timeoutMs: number;
}

export interface FunctionsOptions {
  resources: Resources;
  account: Account;
  clock: LocalClock;
  publicUrl: string;
  settings: Behaviour;
  report: (line: string) => void;
}

/** The template's functions by logical id. They differ from deployed ones in their environment alone. */
export function deployFunctions(options: FunctionsOptions): Map<string, LocalFunction> {
  const { resources, account, clock, report } = options;
  // CDK adds a function of its own, which has no environment, to empty a bucket that is to be destroyed.
  const ours = resources<FunctionDefinition>('AWS::Lambda::Function').filter((each) => 'Environment' in each);
  const deployed = ours.map((definition) => {
    const [name = '', exportName = ''] = definition.Handler.split('.');
    const statements = statementsOfRole(resources, definition.Role);
    const timeoutMs = definition.Timeout * 1000;
    const pool = new Pool({
      bundleUrl: pathToFileURL(distPath('functions', name, `${name}.mjs`)).href,
      exportName,
      timeoutMs,
      memoryMb: definition.MemorySize,
      clockOffsetMs: clock.offsetMs,
      report,
      environment: {
        ...definition.Environment.Variables,
        ...sdkEnvironment(account.url, account.endpoint.admit(name, statements)),
        BROKER_SETTINGS: JSON.stringify(options.settings),
        PUBLIC_URL: options.publicUrl,
        NODE_OPTIONS: process.env.NODE_OPTIONS ?? '',
      },
    });
    return [definition.id, { pool, statements, timeoutMs }] as const;
  });
  return new Map(deployed);
}

/** Points the AWS SDK at `url`, and away from the machine's own configuration and credentials. */
export function sdkEnvironment(url: string, accessKeyId: string): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: url,
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: 'local',
    AWS_CONFIG_FILE: distPath('no-such-file'),
    AWS_SHARED_CREDENTIALS_FILE: distPath('no-such-file'),
    AWS_EC2_METADATA_DISABLED: 'true',
    // The SDK's notice about Node 20 would be repeated by every instance.
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  };
}
