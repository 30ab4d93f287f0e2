import type { Cluster, Engine, EngineHost } from '../engine/index.js';
import { errorOf } from '../errors/index.js';
import { outside } from '../scheduler/index.js';
import { randomId } from '../util/index.js';

export type ServerState = 'new' | 'starting' | 'running' | 'stopping' | 'stopped';

/** This server among the nodes of its cluster. Without a cluster, it is the only node. */
export interface NodeInfo {
  /** A node gets a new id at each start, and after it has lost its lease. */
  readonly id: string;
  readonly isClustered: boolean;
  /** False while the other nodes cannot be reached. */
  readonly isAvailable: boolean;
  /** The ids of the live nodes. A node that is missing can never commit again. */
  fetchNodes(): Promise<string[]>;
}

const NODE_ID_LENGTH = 10;
export const SESSION_ID_LENGTH = NODE_ID_LENGTH + 22;

/** A session's id begins with the id of its node. A local session has a hint in front of that. */
export function nodeOfSession(sessionId: string): string {
  return sessionId.slice(-SESSION_ID_LENGTH).slice(0, NODE_ID_LENGTH);
}

/** This server's id, its state, and its access to the engine. */
export class Node implements NodeInfo {
  id = randomId(NODE_ID_LENGTH);
  state: ServerState = 'new';
  readonly #engine: Engine;
  readonly #host: () => EngineHost;
  #opening: Promise<Engine> | undefined;

  constructor(engine: Engine, host: () => EngineHost) {
    this.#engine = engine;
    this.#host = host;
  }

  get cluster(): Cluster | undefined {
    return this.#engine.cluster;
  }

  get isClosing(): boolean {
    return this.state === 'stopping' || this.state === 'stopped';
  }

  get isClustered(): boolean {
    return this.cluster !== undefined;
  }

  get isAvailable(): boolean {
    return this.cluster?.available ?? true;
  }

  async fetchNodes(): Promise<string[]> {
    await this.engine();
    return this.cluster?.fetchNodes() ?? [this.id];
  }

  newSessionId(): string {
    return randomId(SESSION_ID_LENGTH - NODE_ID_LENGTH, this.id);
  }

  renewId(): void {
    this.id = randomId(NODE_ID_LENGTH);
  }

  /** Opens the engine at its first use, so that a plugin can run tasks before the server starts. */
  engine(): Promise<Engine> {
    if (this.state === 'stopped') return Promise.reject(errorOf('SERVER_STOPPED'));
    return (this.#opening ??= outside(async () => {
      await this.#engine.open(this.#host());
      return this.#engine;
    }).catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    }));
  }

  /** The last step of a stop. The engine stays closed until the state changes again. */
  async closeEngine(): Promise<void> {
    const engine = await this.#opening?.catch(() => undefined);
    this.state = 'stopped';
    this.#opening = undefined;
    await engine?.close();
  }
}
