// An application whose store shows whether anything was lost, half applied or done twice.
import { defineApp, Delivery } from 'perihelion/app';

const count = async (tx, key, by = 1) => tx.set(key, ((await tx.get(key)) ?? 0) + by);

export default defineApp({
  async initialize(_props, ctx) {
    await count(ctx.tx, 'initialized');
    await ctx.channels.createChannel('/ledger', null, Delivery.UNRELIABLE);
  },
  async loggedIn(session, ctx) {
    await count(ctx.tx, `in/${session.id}`);
    await (await ctx.channels.getChannel('/ledger')).join(session);
    session.send({ id: session.id }, Delivery.UNRELIABLE);
    return 'clerk';
  },
  sessionListeners: {
    clerk: {
      async receivedMessage({ transfer, from, to, amount, delay }, ctx) {
        await count(ctx.tx, `balance/${from}`, -amount);
        ctx.tx.set(`transfer/${transfer}`, { from, to, amount });
        ctx.tasks.schedule('audit', { transfer }, { delay });
        await (await ctx.channels.getChannel('/ledger')).send(null, { transfer });
        await count(ctx.tx, `balance/${to}`, amount);
      },
      disconnected: (graceful, ctx) => count(ctx.tx, `${graceful ? 'out' : 'lost'}/${ctx.session.id}`),
    },
  },
  tasks: { audit: ({ transfer }, ctx) => count(ctx.tx, `audit/${transfer}`) },
});
