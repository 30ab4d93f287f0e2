import { presence } from 'perihelion/extensions';

export default function install(server) {
  server.addExtension(presence({ channels: ['/room'] }));
  server.addPolicy({
    canHandshake(_, session, { ext }) {
      session.user = ext?.user ?? null;
      return true;
    },
  });
}
