"""rumoca's flat JSON to our own syntax tree. A node that is not known is refused, never skipped."""

import itertools
from collections.abc import Callable, Collection, Iterator
from typing import Any

from sluiceway.model import syntax as s
from sluiceway.model.outline.outline import ATTRIBUTES, Outline
from sluiceway.model.rumoca.staging import MARK

Json = Any

_OPERATORS = {
    "Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Exp": "^",
    "AddElem": ".+", "SubElem": ".-", "MulElem": ".*", "DivElem": "./", "ExpElem": ".^",
    "Eq": "==", "Neq": "<>", "Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">=", "And": "and", "Or": "or",
    "Minus": "negate", "DotMinus": "negate", "Plus": "identical", "DotPlus": "identical", "Not": "not",
    "Array": "{}", "Horizontal": "[,]", "Vertical": "[;]",
}  # fmt: skip
_NAMED_ARGUMENT = "__rumoca_named_arg__."
EXPRESSIONS = ("Literal", "VarRef", "Binary", "Unary", "BuiltinCall", "If", "Array", "FieldAccess")


def _tagged(node: Json) -> tuple[str, Json]:
    return (node, {}) if isinstance(node, str) else next(iter(node.items()))


def stated(variable: Json, key: str) -> Json:
    """Return an attribute, or None.

    A missing start value arrives as a zero that points at the declaration.
    """
    given = variable[key]
    return given if given and given.get("Literal", {}).get("span") != variable["source_span"] else None


def nodes(tree: Json) -> Iterator[tuple[str, Json]]:
    """Yield the tag and the content of each expression and statement in a tree, the outermost first."""
    stack = [tree]
    while stack:
        node = stack.pop()
        if isinstance(node, list):
            stack += reversed(node)
        elif isinstance(node, dict):
            if (
                len(node) == 1
                and isinstance(content := _tagged(node)[1], dict)
                and _tagged(node)[0][0].isupper()
            ):
                yield _tagged(node)[0], content
            stack += [each for key, each in reversed(node.items()) if key not in ("span", "name")]


class Translator:
    def __init__(self, flat: Json, locate: Callable[[Json], s.Place]) -> None:
        self._flat = flat
        self._locate = locate

    def model(self, name: str, outline: Outline, used_up: Collection[str | None]) -> s.FlatModel:
        """`used_up` has the paths of parameters that can be set no more."""
        flat = self._flat
        selections = flat.get("parameter_branch_selections", [])
        return s.FlatModel(
            name=name,
            description=flat["model_description"] or "",
            declarations={key: self._declaration(value, outline) for key, value in flat["variables"].items()},
            dynamic=self._section(""),
            initial=self._section("initial_"),
            functions={key: self._function(value) for key, value in flat["functions"].items()},
            enumerations=flat["enum_literal_ordinals"],
            structural=frozenset(
                [
                    *(each for item in selections for names in item["references"] for each in names),
                    *(each for each in flat["variables"] if s.unsubscripted(each) in used_up),
                ]
            ),
            place=outline.place,
            front_end="rumoca",
        )

    def _declaration(self, node: Json, outline: Outline) -> s.Declaration:
        name = node["name"]
        variability, causality = _tagged(node["variability"])[0], _tagged(node["causality"])[0]
        owner = name.split(".")[0].split("[")[0]
        ports = self._flat["top_level_connectors"] + self._flat["top_level_input_components"]
        is_port = ("." not in name or owner in ports) and not node["is_protected"]
        kind: Any = "unknown"
        if variability in ("Constant", "Parameter"):
            kind = variability.lower()
        elif causality == "Input" and is_port and node["binding"] is None:
            kind = "input"
        type_name = self._flat["variable_type_names"].get(name)
        if type_name in self._flat["functions"]:
            type_name = "String"  # an external object
        if type_name not in ("Real", "Boolean", "String"):
            type_name = "Integer" if node["is_discrete_type"] else "Real"
        return s.Declaration(
            name=name,
            type=type_name,
            shape=tuple(node["dims"]),
            kind=kind,
            causality=causality,
            is_output=causality == "Output" and (is_port or owner in self._flat["record_instances"]),
            is_final=bool(node["evaluate"] or self._flat["variable_final_flags"].get(name)),
            binding=self._optional(node["binding"]),
            attributes={key: self.expression(node[key]) for key in ATTRIBUTES if stated(node, key)},
            fixed=node["fixed"] or (),
            unit=node["unit"] or "",
            description=node["description"] or "",
            place=self._locate(node["source_span"]),
            bound_at=node["binding"] and self._locate(next(nodes(node["binding"]))[1].get("span")),
            is_discrete=variability == "Discrete",
            state_select=str(node["state_select"]).lower(),
            start_level=outline.start_level(name),
        )

    def _section(self, prefix: str) -> s.Equations:
        rows: list[tuple[Json, Json, dict[str, int]]] = [
            (node["residual"], node.get("span"), {}) for node in self._flat[f"{prefix}equations"]
        ]
        # rumoca unrolls only the ends of a long for-equation, and leaves zeros on the right of the rest.
        for loop in self._flat[f"{prefix}structured_equations"]:
            if not loop.get("interiors_materialized", True):
                binders = loop["domain"]["binders"]
                ranges = [
                    range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"]) for b in binders
                ]
                cases = itertools.product(itertools.product(*ranges), loop["template"]["body"])
                for row, (point, body) in enumerate(cases, loop["first_equation_index"]):
                    iterators = {b["display_name"]: value for b, value in zip(binders, point, strict=True)}
                    rows[row] = (body, rows[row][1], iterators)
        algorithms = [
            s.Algorithm(
                self._statements(node["statements"]),
                self._locate(node.get("span")),
            )
            for node in self._flat[f"{prefix}algorithms"]
        ]
        asserts = [self._assert(node) for node in self._flat[f"{prefix}assert_equations"]]
        whens = [] if prefix else [self._when(each) for each in self._flat["when_chains"]]
        return s.Equations([*(self._equation(*row) for row in rows), *whens, *asserts], algorithms)

    def _when(self, chain: Json) -> s.When:
        branches = [
            (self.expression(each["condition"]), self._actions(each["equations"]))
            for each in (chain["first"], *chain["else_when"])
        ]
        return s.When(branches, self._locate(chain["first"].get("span")))

    def _actions(self, nodes: Json) -> list[s.Statement]:
        return [self._action(*_tagged(node)) for node in nodes or ()]

    def _action(self, tag: str, node: Json) -> s.Statement:
        place = self._locate(node.get("span"))
        match tag:
            case "Assign":
                return s.Equation(s.Name(node["target"]), self.expression(node["value"]), place, {})
            case "Reinit":
                return s.Reinit(s.Name(node["state"]), self.expression(node["value"]), place)
            case "Assert":
                return self._assert(node)
            case "Conditional":
                branches = [(self.expression(each), self._actions(body)) for each, body in node["branches"]]
                return s.If(branches, self._actions(node["else_branch"]), place)
        raise place.error(f"rumoca's {tag} in a when-clause is not supported.")

    def _equation(self, residual: Json, span: Json, iterators: dict[str, int]) -> s.Equation:
        match self.expression(residual):
            case s.Builtin("-", (left, right)):
                return s.Equation(left, right, self._locate(span), iterators)
            case whole:
                return s.Equation(whole, s.Constant(0), self._locate(span), iterators)

    def _function(self, node: Json) -> s.Function:
        place = self._locate(node.get("span"))
        external = node.get("external") and (
            node["external"]["function_name"] or node["name"].rpartition(".")[2]
        )
        inputs, outputs, protected = (
            [
                s.Local(
                    item["name"],
                    self._subscripts(item.get("shape_expr") or []),
                    self._optional(item.get("default")),
                    item["type_name"] if item.get("type_class") == "Record" else None,
                )
                for item in node[group]
            ]
            for group in ("inputs", "outputs", "locals")
        )
        return s.Function(
            inputs,
            outputs,
            protected,
            self._statements(node["body"]),
            node["is_constructor"],
            place,
            external,
        )

    def _assert(self, node: Json) -> s.Assert:
        condition, message = self.expression(node["condition"]), self.expression(node["message"])
        return s.Assert(condition, message, self._optional(node.get("level")), self._locate(node.get("span")))

    def _statements(self, nodes: Json) -> list[s.Statement]:
        return [self._statement(*_tagged(node)) for node in nodes or [] if _tagged(node)[0] != "Empty"]

    def _statement(self, tag: str, node: Json) -> s.Statement:
        place = self._locate(node.get("span"))
        match tag:
            case "Assignment":
                return s.Assign(self._reference(node["comp"]), self.expression(node["value"]), place)
            case "FunctionCall":
                name = node["comp"].get("name") or ".".join(part["ident"] for part in node["comp"]["parts"])
                if name == "assert":
                    fields = zip(("condition", "message", "level"), node["args"], strict=False)
                    return self._statement("Assert", {**node, **dict(fields)})
                targets = [target and self._reference(target) for target in node["outputs"]]
                return s.Assign(s.Outputs(targets), self._call(name, node["args"]), place)
            case "If":
                branches = [
                    (self.expression(b["cond"]), self._statements(b["stmts"])) for b in node["cond_blocks"]
                ]
                match branches:
                    case [(condition, [s.Assert(_, s.Constant(mark)), *body])] if mark == f"{MARK}while":
                        return s.While(condition, body, place)
                return s.If(branches, self._statements(node["else_block"]), place)
            case "For":
                body = self._statements(node["equations"])
                for index in reversed(node["indices"]):
                    body = [s.For(index["ident"], self.expression(index["range"]), body, place)]
                return body[0]
            case "While":
                return s.While(
                    self.expression(node["block"]["cond"]), self._statements(node["block"]["stmts"]), place
                )
            case "When":
                blocks = [(self.expression(b["cond"]), self._statements(b["stmts"])) for b in node["blocks"]]
                return s.When(blocks, place)
            case "Break" | "Return":
                return s.Jump("break" if tag == "Break" else "return", place)
            case "Assert":
                check = self._assert(node)
                for jump in ("Break", "Return"):
                    if check.message == s.Constant(MARK + jump.lower()):
                        return self._statement(jump, node)
                return check
        raise place.error(f"the statement {tag} is not supported.")

    def _reference(self, node: Json) -> s.Expression:
        result: s.Expression | None = None
        for part in node["parts"]:
            result = s.Name(part["ident"]) if result is None else s.Member(result, part["ident"])
            if part.get("subs"):
                result = s.Index(result, self._subscripts(part["subs"]))
        assert result is not None
        return result

    def _subscripts(self, nodes: Json) -> list[s.Expression | None]:
        return [
            s.Constant(node["value"]) if tag == "Index" else self._optional(node.get("expr"))
            for tag, node in map(_tagged, nodes)
        ]

    def _call(self, name: str, nodes: Json) -> s.Call:
        positional, named = [], {}
        for argument in map(self.expression, nodes):
            if isinstance(argument, s.Call) and argument.function.startswith(_NAMED_ARGUMENT):
                named[argument.function.removeprefix(_NAMED_ARGUMENT)] = argument.arguments[0]
            else:
                positional.append(argument)
        return s.Call(name, positional, named)

    def _optional(self, node: Json) -> s.Expression | None:
        return None if node is None or _tagged(node)[0] == "Empty" else self.expression(node)

    def expression(self, tagged: Json) -> s.Expression:
        tag, node = _tagged(tagged)
        convert = self.expression
        match tag:
            case "Literal":
                return s.Constant(_tagged(node["value"])[1])
            case "VarRef":
                name = s.Name(node["name"]["name"])
                return s.Index(name, self._subscripts(node["subscripts"])) if node["subscripts"] else name
            case "Binary" if node["op"] in _OPERATORS:
                return s.Builtin(_OPERATORS[node["op"]], (convert(node["lhs"]), convert(node["rhs"])))
            case "Unary" if node["op"] in _OPERATORS:
                return s.Builtin(_OPERATORS[node["op"]], (convert(node["rhs"]),))
            case "BuiltinCall":
                function = _tagged(node["function"])[0]
                return s.Builtin(function[0].lower() + function[1:], [convert(each) for each in node["args"]])
            case "StringConversion":
                return s.Builtin("String", (convert(node["value"]),))
            case "FunctionCall":
                return self._call(node["name"]["name"], node["args"])
            case "If":
                branches = [(convert(condition), convert(value)) for condition, value in node["branches"]]
                return s.Conditional(branches, convert(node["else_branch"]))
            case "Array":
                return s.Builtin(_OPERATORS[node["kind"]], [convert(each) for each in node["elements"]])
            case "Tuple":
                return s.Outputs([self._optional(each) for each in node["elements"]])
            case "Range":
                step = self._optional(node["step"]) or s.Constant(1)
                return s.Builtin(":", (convert(node["start"]), step, convert(node["end"])))
            case "ArrayComprehension" if not node.get("filter"):
                iterators = [(index["name"], convert(index["range"])) for index in node["indices"]]
                return s.Comprehension(convert(node["expr"]), iterators)
            case "Index":
                return s.Index(convert(node["base"]), self._subscripts(node["subscripts"]))
            case "FieldAccess":
                return s.Member(convert(node["base"]), node["field"])
        raise self._locate(node.get("span")).error(f"this kind of expression ({tag}) is not supported.")
