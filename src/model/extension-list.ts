import { errorOf } from '../errors/index.js';
import { isObject } from '../message/index.js';
import { excluding, including } from '../util/index.js';
import type { Extension } from './hook-types.js';

/** An immutable list of extensions, grouped by hook, so that a message skips the extensions that lack its hook. */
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
