import type { Answer, Message, PublishOptions, ServerSession, Veto } from '../../src/index.js';

export interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** A zod schema, by the Standard Schema interface, so that it may come from any copy or version of zod. */
export interface TypedSchema<Data = unknown> {
  readonly '~standard': {
    readonly validate: (data: unknown) => Answer<{ readonly issues?: readonly Issue[] | undefined }>;
    readonly types?: { readonly input: Data } | undefined;
  };
}

export type JsonSchema = Readonly<Record<string, unknown>> | boolean;

/** Schemas by channel or wildcard. */
export type SchemaTable = Readonly<Record<string, TypedSchema | JsonSchema>>;

/** The members of `Pattern` that cover `Id`. It does for types what `covers` does for values. */
export type Covering<Pattern, Id extends string> = Pattern extends `${infer Parent}/**`
  ? Id extends `${Parent}/${string}`
    ? Pattern
    : never
  : Pattern extends `${infer Parent}/*`
    ? Id extends `${Parent}/${string}/${string}` | `${Parent}/**`
      ? never
      : Id extends `${Parent}/${string}`
        ? Pattern
        : never
    : Id extends Pattern
      ? Pattern
      : never;

type Accepted<Schema> = Schema extends TypedSchema<infer Data> ? Data : unknown;

/** What fits every schema that covers `Id`. Inferring one parameter from several functions intersects their types. */
export type DataOf<Table, Id extends string> = {
  [Pattern in keyof Table]: (data: Accepted<Table[Pattern]>) => void;
}[Covering<keyof Table, Id>] extends (data: infer Data) => void
  ? Data
  : never;

/** `false` or a refusal vetoes the message. */
export type TypedListener<Data> = (data: Data, sender: ServerSession | null, message: Message) => Veto;

/** A channel or wildcard whose data the compiler knows. */
export interface TypedChannel<Data> {
  readonly id: string;
  /** Rejects with `PAYLOAD_INVALID` if the data does not fit, and resolves to false if a hook vetoes it. */
  publish(data: Data, options?: PublishOptions): Promise<boolean>;
  /** The listener sees what is published on this node and has passed the schemas. Returns a function that removes it. */
  addListener(listener: TypedListener<Data>): () => void;
}
