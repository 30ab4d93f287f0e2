// Compiled, never run. A line marked as an error fails the compilation if it is not one.
import { BayeuxServer } from 'perihelion';
import { payloadSchemas } from 'perihelion/extensions';
import { z } from 'zod';

const schemas = payloadSchemas({
  '/orders/**': z.object({ id: z.number() }),
  '/orders/rush/*': z.object({ by: z.string() }),
  '/light': z.enum(['red', 'green']),
  '/loose': { type: 'object', required: ['a'] },
});
export const server = new BayeuxServer({ extensions: [schemas] });
declare const customer: string;

await schemas.channel('/light').publish('red');
await schemas.channel(`/orders/${customer}`).publish({ id: 1 });
await schemas.channel('/orders/rush/1').publish({ id: 1, by: 'noon' });
await schemas.channel('/orders/rush/1/notes').publish({ id: 1 });
await schemas.channel('/loose').publish({ any: 'thing' });
schemas.channel('/orders/**').addListener((order, sender) => order.id > 0 && sender?.user !== null);

// @ts-expect-error: not one of the values
await schemas.channel('/light').publish('blue');
// @ts-expect-error: a field of the wrong type
await schemas.channel(`/orders/${customer}`).publish({ id: '1' });
// @ts-expect-error: both schemas cover this channel
await schemas.channel('/orders/rush/1').publish({ id: 1 });
// @ts-expect-error: no such field
schemas.channel('/orders/**').addListener((order) => order.by === 'noon');
// @ts-expect-error: a JSON Schema gives no type
schemas.channel('/loose').addListener((data) => data.a === 1);
// @ts-expect-error: no schema covers it
schemas.channel('/order/1');
