export default function asyncPolicy(server) {
  server.securityPolicy = { canPublish: async (_server, _session, channel) => channel.id.startsWith('/load/') };
}
