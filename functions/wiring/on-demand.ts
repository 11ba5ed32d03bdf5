// What a vend needs only when a token runs low, and its self-test. The bundler makes it a file of its own, loaded on first use.
import { testFunction } from '../../shared/managing/self-test';
import { refresh } from '../../shared/refreshing/refresh';
import type { VendServices } from '../../shared/vending/vend';
import { queues } from './background';
import { services } from './services';

export const onDemand: Pick<VendServices, 'refresh' | 'sendRenewal'> = {
  refresh: (target) => refresh(services, target, 'demand'),
  sendRenewal: (message) => queues.sendRenewal(message),
};

export function selfTest(): Promise<void> {
  return testFunction(services, 'vend');
}
