import { presence } from 'perihelion/extensions';
import { newSession } from '../support/client.js';
import { startServer } from '../support/server.js';

export const ROOM = '/room/1';

export const namesUsers = {
  canHandshake(_, session, { ext }) {
    session.user = ext?.user ?? null;
    return true;
  },
};

/** The extension, with `events` holding what its listener has been told, as "+ann" and "-ann". */
export function newPresence() {
  const who = presence({ channels: ['/room/*'] });
  const events = [];
  who.addListener({ joined: (_, user) => events.push(`+${user}`), left: (_, user) => events.push(`-${user}`) });
  return Object.assign(who, { events });
}

export async function startRooms(t, options) {
  const who = newPresence();
  return { who, ...(await startServer(t, { extensions: [who], securityPolicy: namesUsers, ...options })) };
}

export const join = (t, url, user) => newSession(t, url, { ext: { user }, subscribe: [ROOM] });

/** A session that has asked for the room's presence. `news()` takes the next, without its channel. */
export async function watch(t, url, user) {
  const client = await newSession(t, url, { ext: { user } });
  await client.subscribe(ROOM, { ext: { presence: true } });
  client.news = async () => {
    const { channel: _channel, ...news } = (await client.receive())[0].data;
    return news;
  };
  return client;
}

export const joined = (...users) => ({ joined: users, left: [] });
export const left = (...users) => ({ joined: [], left: users });

export const byText = (a, b) => (a < b ? -1 : Number(a > b));
