import { PEERS, startServer } from '../harness/servers.js';

/** A contender that starts the server `name` with `options`, and runs `driver` against it. */
export const against = (name, driver, scenario, options) => async (scope) =>
  scope.drive(driver, { server: await startServer(scope, name, options), ...scenario });

export const peersWith = (transport = 'websocket') =>
  Object.keys(PEERS).filter((name) => PEERS[name].includes(transport));

/** The peers that are real servers. */
export const rivalsWith = (transport) => peersWith(transport).filter((name) => name !== 'floor');

/** Perihelion and every peer that has the scenario's transport, all with their defaults. */
export function everyServer(driver, scenario) {
  const names = ['perihelion', ...peersWith(scenario.transport)];
  return Object.fromEntries(names.map((name) => [name, against(name, driver, scenario)]));
}

export const aheadOfRivals = (transport) =>
  rivalsWith(transport).map((to) => ({ figure: 'perCpuSecond', of: 'perihelion', to, above: 1 }));

/** A contender that runs `workload`, with Perihelion as a library in its process. */
export const inProcess = (workload, job) => (scope) => scope.work(workload, job);
