import { EventEmitter, once } from 'node:events';
import { Refusal } from 'perihelion';
import { ReplayExtension } from 'perihelion/client';
import { newCometD } from '../support/cometd.js';

const HANDSHAKE_AGAIN = new Refusal(402, 'session_unknown', { advice: { reconnect: 'handshake', interval: 0 } });

export function endSessions(server) {
  for (const session of server.sessions) session.disconnect(HANDSHAKE_AGAIN);
}

/** An application on CometD's client with our extension, which notes all that it is told. */
export class Application extends EventEmitter {
  messages = [];
  gaps = [];
  refusals = [];
  saved = {};
  confirmations = 0;

  constructor(t, url, { positions, extensions, handshake = {}, ...options } = {}) {
    super();
    this.replay = new ReplayExtension({
      positions,
      onPosition: (channel, position) => this.#note((this.saved[channel] = position)),
      onGap: (gap) => this.#note(this.gaps.push(gap)),
      onRefused: (channel, { error }) => this.#note(this.refusals.push([channel, error])),
    });
    this.cometd = newCometD(t, url, { ...options, extensions: { replay: this.replay, ...extensions } });
    this.cometd.handshake(handshake);
  }

  get ids() {
    return this.messages.map(({ data }) => data.event.replayId);
  }

  subscribe(channel, options) {
    const onSubscribed = () => this.#note(this.confirmations++);
    return this.replay.subscribe(channel, (message) => this.#note(this.messages.push(message)), {
      onSubscribed,
      ...options,
    });
  }

  async until(isSo) {
    while (!isSo()) await once(this, 'change');
  }

  confirmed = (count = 1) => this.until(() => this.confirmations >= count);
  received = (count) => this.until(() => this.messages.length >= count);

  #note() {
    this.emit('change');
  }
}
