export type { TokenBrokerProps } from './props';
export { TokenBroker } from './token-broker';
