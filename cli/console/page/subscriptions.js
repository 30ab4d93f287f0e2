import { byId, fromTemplate, onSubmit, tell } from './dom.js';

const NEW_ONLY = -1;
const ALL_RETAINED = -2;

/** The subscribe form, and the subscriptions that are renewed after each handshake. */
export class Subscriptions {
  #client;
  #canReplay = false;
  /** By channel: its chip on the page, and the last replay id seen there if it is retained. */
  #held = new Map();
  #result = byId('subscribe-result');

  constructor(client) {
    this.#client = client;
    const [channel, start, replayId] = ['subscribe-channel', 'start', 'replay-id'].map(byId);
    const showReplayId = () => (replayId.hidden = replayId.disabled = start.value !== 'after');
    start.addEventListener('change', showReplayId);
    showReplayId();
    onSubmit(byId('subscribe'), () =>
      this.#add(channel.value.trim().replace(/(.)\/$/, '$1'), Number(replayId.hidden ? start.value : replayId.value)),
    );
  }

  /** Subscribes the new session to what the last one had, from where that stood. */
  renew(handshake) {
    this.#canReplay = handshake.ext?.replay === true;
    for (const [channel, { position }] of this.#held) this.#resume(channel, position);
  }

  notePosition({ channel, data }) {
    const held = this.#held.get(channel);
    if (held?.position !== undefined) held.position = data?.event?.replayId ?? held.position;
  }

  /** Whether a message published there would reach this page. */
  covers(channel) {
    const parent = channel.slice(0, channel.lastIndexOf('/') + 1);
    return [...this.#held.keys()].some(
      (id) => id === channel || id === `${parent}*` || (id.endsWith('/**') && channel.startsWith(id.slice(0, -2))),
    );
  }

  async #add(channel, from) {
    if (this.#held.has(channel) && from === NEW_ONLY) return tell(this.#result, `Already subscribed to ${channel}.`);
    // A position counts only for a new subscription.
    if (this.#held.has(channel)) await this.#remove(channel);
    const reply = await this.#subscribe(channel, from);
    if (!reply.successful) return this.#fail(`Not subscribed: ${reply.error}`);
    const isReplayed = from === NEW_ONLY || (this.#canReplay && reply.ext?.replay);
    tell(this.#result, isReplayed ? '' : `Nothing to replay: the server needs --replay ${channel} to retain it.`);
  }

  async #resume(channel, position) {
    let reply = await this.#subscribe(channel, position === 0 ? ALL_RETAINED : (position ?? NEW_ONLY));
    if (position !== undefined && reply.error?.startsWith('400:')) {
      this.#fail(`Messages on ${channel} may have been missed: the server no longer has them.`);
      reply = await this.#subscribe(channel, NEW_ONLY);
    }
    if (reply.successful || reply.isLost) return;
    this.#drop(channel);
    this.#fail(`No longer subscribed to ${channel}: ${reply.error}`);
  }

  async #subscribe(channel, from) {
    const ext = { replay: { [channel]: from } };
    const reply = await this.#client.ask({ channel: '/meta/subscribe', subscription: channel, ext });
    if (reply.successful) {
      const chip = this.#held.get(channel)?.chip ?? this.#newChip(channel);
      this.#held.set(channel, { chip, position: reply.ext?.replay?.[channel] });
    }
    return reply;
  }

  #remove(channel) {
    this.#drop(channel);
    return this.#client.ask({ channel: '/meta/unsubscribe', subscription: channel });
  }

  #drop(channel) {
    this.#held.get(channel)?.chip.remove();
    this.#held.delete(channel);
  }

  #newChip(channel) {
    const chip = fromTemplate('subscription');
    const [name, button] = chip.children;
    name.textContent = channel;
    button.setAttribute('aria-label', `Unsubscribe from ${channel}`);
    button.addEventListener('click', () => {
      this.#remove(channel);
      tell(this.#result, '');
      byId('subscribe-channel').focus();
    });
    return byId('subscriptions').appendChild(chip);
  }

  #fail(text) {
    tell(this.#result, text, { failed: true });
  }
}
