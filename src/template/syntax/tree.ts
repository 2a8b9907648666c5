import type { Value } from "../values.js";

export interface ArgumentList {
  positional: Expression[];
  named: [string, Expression][];
  /** `*list` and `**dict`. */
  spread?: Expression;
  spreadNamed?: Expression;
}

export type Arithmetic = "+" | "-" | "*" | "/" | "//" | "%" | "**";
export type Comparison = "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in";

export interface Application {
  name: string;
  args: ArgumentList;
}

export type Expression =
  | { kind: "constant"; value: Value; text?: string }
  | { kind: "name"; name: string }
  | { kind: "list" | "tuple"; items: Expression[] }
  | { kind: "dict"; pairs: [Expression, Expression][] }
  | { kind: "item"; of: Expression; key: Expression }
  | { kind: "slice"; of: Expression; bounds: (Expression | undefined)[] }
  | ({ kind: "function" } & Application)
  | ({ kind: "method"; of: Expression } & Application)
  | ({ kind: "filter" | "test"; of: Expression } & Application)
  | { kind: "not" | "negative" | "positive"; of: Expression }
  | { kind: "binary"; operator: Arithmetic | "~" | "and" | "or"; left: Expression; right: Expression }
  | { kind: "comparison"; first: Expression; rest: [Comparison, Expression][] }
  | { kind: "choice"; condition: Expression; yes: Expression; no?: Expression }
  /** `{{ }}` inside a bare expression. */
  | { kind: "embedded"; of: Expression }
  /** A quoted string with tags in it, where Ansible would template it again. */
  | { kind: "interpolation"; body: Statement[] };

export type AssignmentTarget = string | AssignmentTarget[] | { namespace: string; attribute: string };

/** `tag` is the offset in the text of the tag that a statement comes from. */
export type Statement = { tag: number } & (
  | { kind: "text"; text: string }
  | { kind: "output"; value: Expression }
  | { kind: "if"; condition: Expression; body: Statement[]; otherwise: Statement[] }
  | {
      kind: "for";
      target: AssignmentTarget;
      items: Expression;
      only?: Expression;
      body: Statement[];
      otherwise: Statement[];
    }
  | { kind: "set"; target: AssignmentTarget; value: Expression }
  /** `{% set x %}...{% endset %}`, or `{% filter %}` when there is no target. */
  | { kind: "capture"; target?: AssignmentTarget; filters: Application[]; body: Statement[] }
  | { kind: "with"; bindings: [AssignmentTarget, Expression][]; body: Statement[] }
  /** A tag or block that names `creation_date`. It has a body if it also reads as Jinja. */
  | { kind: "server"; typed: string; body?: Statement[] }
);

/** A filter, test, function, method or lookup that a template names. */
export interface Use {
  kind: "filter" | "test" | "function" | "method" | "lookup";
  name: string;
  tag: number;
  /** It may be the server's, so it need not be known here. */
  unchecked?: boolean;
}

export interface Program {
  body: Statement[];
  uses: Use[];
}
