export type {
  ConnectionPage,
  ConnectionView as Connection,
  DescribedConnection,
  ImportRequest,
  ListRequest,
} from '../shared/api/connections';
export type { Link, LinkRequest } from '../shared/api/links';
export type { Outcome, OutcomeReason } from '../shared/api/outcomes';
export type { BrokerStatus } from '../shared/api/status';
export type { Token, VendRequest } from '../shared/api/tokens';
export { BrokerClient, type BrokerClientOptions, type SearchRequest, type TokenOptions } from './broker-client';
export { BrokerError, type BrokerErrorCode } from './broker-error';
export type { CallOptions } from './transport';
