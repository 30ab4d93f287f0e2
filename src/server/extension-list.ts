import { errorOf } from '../errors/error.js';
import { isObject } from '../message/message.js';
import { excluding, including } from '../util/lists.js';
import type { Extension } from './hook-types.js';

/** An unchanging list of extensions, sorted by the hooks they have, so that a message meets only those. */
export class ExtensionList {
  static readonly EMPTY: ExtensionList = new ExtensionList([]);

  readonly all: readonly Extension[];
  readonly incoming: readonly Extension[];
  /** In reverse: the extension nearest the wire is the first on the way in and the last on the way out. */
  readonly outgoing: readonly Extension[];
  readonly metaReply: readonly Extension[];

  private constructor(all: readonly Extension[]) {
    this.all = Object.freeze([...all]);
    this.incoming = all.filter((extension) => 'incoming' in extension);
    this.outgoing = all.filter((extension) => 'outgoing' in extension).reverse();
    this.metaReply = all.filter((extension) => 'metaReply' in extension).reverse();
  }

  with(extension: Extension): ExtensionList {
    if (!isObject(extension))
      throw errorOf('INVALID_ARGUMENT', 'the extension', 'an object, such as the result of ack(),');
    return new ExtensionList(including(this.all, extension));
  }

  without(extension: Extension): ExtensionList {
    return new ExtensionList(excluding(this.all, extension));
  }
}
