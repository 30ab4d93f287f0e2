// An auction house. Each callback is a transaction, so a bid moves the money, changes the lot and tells the room
// together or not at all, however many people bid at once and whenever the server dies.
import { defineApp, Delivery } from 'perihelion/app';

const TITLES = ['Brass orrery', 'Iron meteorite', 'Star atlas', 'Pocket sextant', 'Lunar globe', 'Comet eyepiece'];
const OPEN_LOTS = 3;
const PURSE = 1000;

export default defineApp({
  duplicateLogin: 'replace',

  async initialize({ lotTime = 60_000 }, ctx) {
    ctx.tx.set('lotTime', lotTime);
    await ctx.channels.createChannel('/auction', 'listenOnly', Delivery.RELIABLE);
    for (let count = 1; count <= OPEN_LOTS; count++) await openLot((lotTime * count) / OPEN_LOTS, ctx);
  },

  async loggedIn(session, ctx) {
    const { purse = PURSE } = (await ctx.tx.get(`bidder/${session.name}`)) ?? {};
    ctx.tx.set(`bidder/${session.name}`, { purse, sessionId: session.id });
    await (await ctx.channels.getChannel('/auction')).join(session);
    session.send({ name: session.name, purse, ...(await board(ctx)) });
    return 'bidder';
  },

  sessionListeners: {
    bidder: {
      async receivedMessage(bid, ctx) {
        const { name } = ctx.session;
        const refuse = (reason) => ctx.session.send({ refused: reason });
        if (!Number.isInteger(bid?.lot) || !Number.isInteger(bid.amount)) return refuse('Bid a whole number on a lot.');
        const lot = await ctx.tx.get(`lot/${bid.lot}`);
        if (!lot || lot.closesAt <= Date.now()) return refuse('That lot has closed.');
        if (bid.amount <= lot.price) return refuse(`The price is already ${lot.price}.`);
        const { purse } = await ctx.tx.get(`bidder/${name}`);
        if (bid.amount > purse + (lot.leader === name ? lot.price : 0)) return refuse('You cannot afford that.');

        if (lot.leader !== null) await pay(lot.leader, lot.price, ctx);
        await pay(name, -bid.amount, ctx);
        ctx.tx.set(`lot/${lot.id}`, Object.assign(lot, { price: bid.amount, leader: name }));
        ctx.session.send({ accepted: { lot: lot.id, amount: bid.amount } });
        await announce(ctx);
      },
    },
  },

  // With no listener, whatever a member published would go to the room, forged results included.
  channelListeners: { listenOnly: { receivedMessage() {} } },

  tasks: {
    async closeLot({ id }, ctx) {
      const lot = await ctx.tx.get(`lot/${id}`);
      ctx.tx.delete(`lot/${id}`);
      if (lot.leader !== null) {
        ctx.tx.set(`sale/${id}`, lot);
        const earlier = (await ctx.tx.get('latestSales')) ?? [];
        ctx.tx.set('latestSales', [lot].concat(earlier).slice(0, 5));
      }
      await openLot(await ctx.tx.get('lotTime'), ctx);
      await announce(ctx);
    },
  },
});

async function openLot(time, ctx) {
  const id = ((await ctx.tx.get('lastLot')) ?? 0) + 1;
  const title = TITLES[(id - 1) % TITLES.length];
  ctx.tx.set('lastLot', id);
  ctx.tx.set(`lot/${id}`, { id, title, price: 0, leader: null, closesAt: Date.now() + time });
  ctx.tasks.schedule('closeLot', { id }, { delay: time });
}

async function pay(name, amount, ctx) {
  const bidder = await ctx.tx.get(`bidder/${name}`);
  const purse = bidder.purse + amount;
  ctx.tx.set(`bidder/${name}`, { ...bidder, purse });
  const session = await ctx.sessions.get(bidder.sessionId);
  if (session?.isConnected) session.send({ purse });
}

async function board(ctx) {
  const lots = (await ctx.tx.list('lot/')).map(([, lot]) => lot).sort((a, b) => a.id - b.id);
  return { lots, sales: (await ctx.tx.get('latestSales')) ?? [], now: Date.now() };
}

async function announce(ctx) {
  await (await ctx.channels.getChannel('/auction')).send(null, await board(ctx));
}
