import { secretReader } from '../../shared/aws/secret-reader';
import { ClientCredentials } from '../../shared/bluebeam/credentials';
import { postForm } from '../../shared/bluebeam/post';
import { variable } from '../../shared/environment';
import type { ReadSecret } from '../../shared/ports';
import type { Services } from '../../shared/services';
import { breakers, bucket, measure, queues } from './background';
import { base } from './base';
import { vault } from './vault';

const readSecret: ReadSecret = secretReader(variable('SECRET_ARN'), base.clock);

export const services: Services = {
  ...base,
  vault,
  bucket,
  breakers,
  queues,
  measure,
  random: Math.random,
  credentials: new ClientCredentials(readSecret, { ...base, measure }),
  post: postForm,
};
