// What a vend needs only when a token runs low. The bundler makes it a file of its own, loaded on first use.
import { refresh } from '../../shared/refreshing/refresh';
import type { VendServices } from '../../shared/vending/vend';
import { services } from './services';

export const onDemand: Pick<VendServices, 'refresh' | 'sendUrgent'> = {
  refresh: (target) => refresh(services, target, 'demand'),
  sendUrgent: (message) => services.queues.sendUrgent(message),
};
