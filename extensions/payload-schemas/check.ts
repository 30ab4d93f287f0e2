import { Ajv, type ErrorObject, type Options, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { errorOf, messageOf } from '../../src/index.js';
import type { Issue, JsonSchema, TypedSchema } from './types.js';

/** The first thing that is wrong with some data. */
export interface Problem {
  /** As in `data.items.0.price`. */
  readonly path: string;
  readonly reason: string;
}

/** Answers with a promise only if the schema has asynchronous refinements. */
export type Check = (data: unknown) => Problem | undefined | Promise<Problem | undefined>;

/** Paths and reasons can quote the keys of a client's data. */
const MAX_TEXT = 200;

/** An unknown keyword stays an error, because a misspelt one would check nothing. */
const AJV_OPTIONS: Options = { strictTypes: false, strictTuples: false, ownProperties: true, logger: false };

export function isTypedSchema(schema: unknown): schema is TypedSchema {
  return typeof (schema as Partial<TypedSchema> | null)?.['~standard']?.validate === 'function';
}

export function checkOf(pattern: string, schema: TypedSchema | JsonSchema): Check {
  if (isTypedSchema(schema)) {
    const standard = schema['~standard'];
    return (data) => {
      const result = standard.validate(data);
      return 'then' in result ? Promise.resolve(result).then(problemInResult) : problemInResult(result);
    };
  }
  const validate = compile(pattern, schema);
  // For `anyOf` and `oneOf`, ajv lists the errors of each branch first, and the overall error last.
  return (data) => (validate(data) ? undefined : problemInError(validate.errors?.at(-1) as ErrorObject));
}

function compile(pattern: string, schema: JsonSchema): ValidateFunction {
  const { $schema, ...keywords } = typeof schema === 'boolean' ? { $schema: undefined, allOf: [schema] } : schema;
  // An `$async` schema answers with a promise, which would count as success whatever the data.
  if ('$async' in keywords) throw errorOf('INVALID_SCHEMA', pattern, '$async is not supported');
  let problem: string | undefined;
  for (const Draft of draftsFor($schema)) {
    try {
      return formats.default(new Draft(AJV_OPTIONS)).compile(keywords);
    } catch (error) {
      problem ??= messageOf(error);
    }
  }
  throw errorOf('INVALID_SCHEMA', pattern, problem ?? `its $schema is ${JSON.stringify($schema)}`);
}

function draftsFor($schema: unknown): (typeof Ajv | typeof Ajv2020)[] {
  if ($schema === undefined) return [Ajv2020, Ajv];
  if (typeof $schema !== 'string') return [];
  return $schema.includes('/draft-07/') ? [Ajv] : $schema.includes('/2020-12/') ? [Ajv2020] : [];
}

function problemInResult({ issues }: { readonly issues?: readonly Issue[] | undefined }): Problem | undefined {
  if (!issues) return undefined;
  const { path = [], message = 'is invalid' } = issues[0] ?? {};
  return problem(
    path.map((step) => String(typeof step === 'object' ? step.key : step)),
    message,
  );
}

function problemInError({ instancePath, params, message = 'is invalid' }: ErrorObject): Problem {
  const steps = instancePath.split('/').slice(1);
  const path = steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  const surplus: unknown = params.additionalProperty ?? params.unevaluatedProperty;
  if (typeof surplus === 'string') return problem([...path, surplus], 'is not allowed');
  if (typeof params.missingProperty === 'string') return problem([...path, params.missingProperty], 'is required');
  return problem(path, message);
}

function problem(path: readonly string[], reason: string): Problem {
  return { path: ['data', ...path].join('.').slice(0, MAX_TEXT), reason: reason.slice(0, MAX_TEXT) };
}
