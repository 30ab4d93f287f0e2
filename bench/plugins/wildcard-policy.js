const isOpen = (_server, _session, channel) => channel.id.startsWith('/load/');

export default function wildcardPolicy(server) {
  server.securityPolicy = { canSubscribe: isOpen, canPublish: isOpen };
}
