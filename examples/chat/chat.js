import { Refusal } from 'perihelion';

const ROOM = '/chat/room';
const HISTORY_LENGTH = 50;

const isText = (value, maxLength) => typeof value === 'string' && value.trim() !== '' && value.length <= maxLength;

/** The rules of the chat, as a plugin. */
export default function chat(server) {
  // Pages listen to the room, but speak only through a service, so nobody can speak in another's name.
  server.securityPolicy = {
    canHandshake(_server, session, { ext }) {
      if (!isText(ext?.name, 24)) return new Refusal(400, 'Choose a name of up to 24 characters.');
      session.user = ext.name.trim();
      return true;
    },
    canCreate: () => false,
    canSubscribe: (_server, _session, channel) => channel.id === ROOM,
    canPublish: (_server, _session, channel) => channel.id === '/service/say',
  };

  const room = server.createChannelIfAbsent(ROOM);
  const history = [];

  // What a service returns is the answer to the page's `remoteCall`.
  server.addService('/service/say', (session, { data: text }) => {
    if (!isText(text, 500)) return new Refusal(400, 'Write between 1 and 500 characters.');
    const line = { name: session.user, text, time: Date.now() };
    if (history.push(line) > HISTORY_LENGTH) history.shift();
    return room.publish(session, { line });
  });

  const announceMembers = () => room.publish(null, { members: [...room.subscribers].map(({ user }) => user) });
  room.addListener({
    subscribed(session) {
      session.deliver(null, ROOM, { history });
      return announceMembers();
    },
    unsubscribed: announceMembers,
  });
}
