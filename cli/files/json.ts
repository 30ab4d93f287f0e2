import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { errorOf, type PerihelionError } from '../../src/index.js';
import { positionIn, readText } from './text.js';

/** None of these messages quotes the file, because the faulty line may contain a secret. */
const PROBLEMS: Record<string, string> = {
  InvalidSymbol: 'expected text in straight double quotes, a number, true or false, with only plain spaces around it',
  InvalidNumberFormat: 'write a number as in 30000 or 0.5',
  UnexpectedEndOfNumber: 'write a number as in 30000 or 0.5',
  PropertyNameExpected: 'expected a name in double quotes',
  ValueExpected: 'expected a value',
  ColonExpected: 'expected a colon',
  CommaExpected: 'expected a comma before this',
  CloseBraceExpected: 'expected a closing }',
  CloseBracketExpected: 'expected a closing ]',
  EndOfFileExpected: 'expected the end of the file',
  UnexpectedEndOfComment: 'close this comment with */',
  UnexpectedEndOfString: 'close this text with a double quote',
  InvalidUnicode: 'write a backslash as \\\\, or use / in paths',
  InvalidEscapeCharacter: 'write a backslash as \\\\, or use / in paths',
  InvalidCharacter: 'write a tab in text as \\t',
};

type Fault = (offset: number, problem: string) => PerihelionError;

/** Reads JSON as people write it, with comments and trailing commas. */
export function readJson(file: string): unknown {
  const text = readText(file);
  const fault: Fault = (offset, problem) => {
    const { line, column } = positionIn(text, offset);
    return errorOf('CONFIG_SYNTAX', file, line, column, problem);
  };
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (first) throw fault(first.offset, PROBLEMS[printParseErrorCode(first.error)] ?? 'check the syntax');
  if (!tree) throw fault(text.length, 'the file is empty; write {} for no settings');
  return valueOf(tree, fault);
}

function valueOf({ type, value, children = [] }: Node, fault: Fault): unknown {
  if (type === 'array') return children.map((item) => valueOf(item, fault));
  if (type !== 'object') return value;
  const members = new Map<string, unknown>();
  for (const property of children) {
    const [name, member] = property.children as [Node, Node];
    if (members.has(name.value)) throw fault(name.offset, `${JSON.stringify(name.value)} is set twice; keep one`);
    members.set(name.value, valueOf(member, fault));
  }
  return Object.fromEntries(members);
}
