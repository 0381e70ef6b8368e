import type { SourceMap, SourceMapping } from 'node:module';
import type { CompilerSettings } from './tsconfig';

/** As much of the syntax tree of jiti's Babel as is needed here. */
interface Node {
  readonly type: string;
  loc?: { start: Position; end: Position } | null;
  readonly name?: string;
  readonly decorators?: readonly Node[] | null;
  readonly [part: string]: unknown;
}

interface Position {
  readonly line: number;
  readonly column: number;
}

interface Field extends Node {
  readonly key: Node;
  readonly value: Node | null;
}

interface Babel {
  readonly types: { traverseFast(node: Node, visit: (node: Node) => void): void };
}

/** A plugin that sees each node before any other plugin has changed it. */
function beforeAll(visit: (node: Node, inside: Babel['types']['traverseFast']) => void): object {
  return ({ types }: Babel) => {
    const inside: Babel['types']['traverseFast'] = (node, each) => types.traverseFast(node, each);
    return { visitor: {}, pre: ({ ast }: { ast: Node }) => inside(ast, (node) => visit(node, inside)) };
  };
}

/** Puts compiled code back on the lines of its source, so that a stack names them. */
export function originalLines(map: SourceMap): object {
  return beforeAll((node, inside) => {
    // Decorators are applied in a block at the top of their class, which would push the members down.
    if (node.type === 'StaticBlock') inside(node, (each) => (each.loc = null));
    if (!node.loc) return;
    const { line, column } = node.loc.start;
    const entry = map.findEntry(line - 1, column) as Partial<SourceMapping>;
    const start = { line: (entry.originalLine ?? 0) + 1, column: 0 };
    node.loc = entry.generatedLine === line - 1 ? { start, end: start } : null;
  });
}

/** Follows a tsconfig without `typescript`, and refuses what only that can compile. */
export function withoutCompiler(settings: CompilerSettings): object {
  const refuse = (what: string, { loc }: Node): never => {
    const remedy =
      settings.problem === undefined
        ? `needs the package typescript (5 or 6) to be compiled as ${settings.file} says. Install it, or launch the compiled file`
        : `cannot be compiled, since ${settings.file} cannot be read: ${settings.problem}`;
    throw Object.assign(new Error(`${what} ${remedy}`), { loc: loc?.start });
  };
  let count = 0;

  return beforeAll((node, inside) => {
    if (node.decorators?.[0] && !settings.experimentalDecorators)
      refuse(settings.problem === undefined ? 'A standard decorator' : 'A decorator', node.decorators[0]);
    if (node.type !== 'ClassBody') return;
    const members = node.body as Node[];
    const fields = members.filter(
      (member) => member.type === 'ClassProperty' && !member.declare && !member.abstract,
    ) as Field[];
    const parameters = members
      .flatMap((member) => (member.params ?? []) as Node[])
      .flatMap(({ parameter }) => (parameter ? [((parameter as Node).left ?? parameter) as Node] : []))
      .map(({ name }) => name);
    for (const field of fields) {
      const { key, value } = field;
      if (settings.problem !== undefined) refuse('A class field', field);
      if (field.decorators?.length) refuse('A decorated field', field);
      if (settings.useDefineForClassFields !== false) continue;
      if (value === null) {
        members.splice(members.indexOf(field), 1);
        continue;
      }
      if (!value.type.includes('Function')) {
        inside(value, ({ object, property }) => {
          if (
            (object as Node | undefined)?.type === 'ThisExpression' &&
            parameters.includes((property as Node).name)
          )
            refuse('A field that reads a parameter property', field);
        });
      }
      // `name = value` becomes `#unused = (this.name = value)`, which assigns at the same moment and defines nothing.
      const computed = field.computed === true || key.type !== 'Identifier';
      const left = { type: 'MemberExpression', object: { type: 'ThisExpression' }, property: key, computed };
      members[members.indexOf(field)] = {
        type: 'ClassPrivateProperty',
        static: field.static,
        key: { type: 'PrivateName', id: { type: 'Identifier', name: `__assigned${count++}` } },
        value: { type: 'AssignmentExpression', operator: '=', left, right: value },
      };
    }
  });
}
