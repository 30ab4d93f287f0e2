import { errorOf } from '../src/index.js';

/** The least that is promised for a message. A stronger delivery may serve in place of a weaker one. */
export const Delivery = Object.freeze({
  UNRELIABLE: 'UNRELIABLE',
  ORDERED_UNRELIABLE: 'ORDERED_UNRELIABLE',
  UNORDERED_RELIABLE: 'UNORDERED_RELIABLE',
  RELIABLE: 'RELIABLE',
});

export type Delivery = (typeof Delivery)[keyof typeof Delivery];

export function isReliable(delivery: Delivery): boolean {
  return delivery === Delivery.RELIABLE || delivery === Delivery.UNORDERED_RELIABLE;
}

export function assertDelivery(delivery: Delivery): void {
  if (Object.values(Delivery).includes(delivery)) return;
  throw errorOf('INVALID_ARGUMENT', 'the delivery', 'a member of Delivery, such as Delivery.RELIABLE,');
}
