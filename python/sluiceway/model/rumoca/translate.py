"""rumoca's flat JSON to our own syntax tree. A node that is not known is refused, never skipped."""

import itertools
from collections.abc import Callable
from typing import Any

from sluiceway.model import syntax as s
from sluiceway.model.rumoca.scanning import MARK

Json = Any

_OPERATORS = {
    "Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Exp": "^",
    "AddElem": ".+", "SubElem": ".-", "MulElem": ".*", "DivElem": "./", "ExpElem": ".^",
    "Eq": "==", "Neq": "<>", "Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">=", "And": "and", "Or": "or",
    "Minus": "negate", "DotMinus": "negate", "Plus": "identical", "DotPlus": "identical", "Not": "not",
    "Array": "{}", "Horizontal": "[,]", "Vertical": "[;]",
}  # fmt: skip
_NAMED_ARGUMENT = "__rumoca_named_arg__."
_NO_WHEN = (
    "when-clauses are not supported, since models here are continuous. Use an if-expression, or move "
    "the switching logic into a controller."
)


def _tagged(node: Json) -> tuple[str, Json]:
    return (node, {}) if isinstance(node, str) else next(iter(node.items()))


def _is_stated(node: dict[str, Any], key: str) -> bool:
    """A missing start value arrives as a zero that points at the declaration itself."""
    return bool(node[key]) and node[key].get("Literal", {}).get("span") != node["source_span"]


class Translator:
    def __init__(self, flat: Json, locate: Callable[[Json], s.Place]) -> None:
        self._flat = flat
        self._locate = locate

    def model(self, name: str, place: s.Place) -> s.FlatModel:
        flat = self._flat
        for chain in flat["when_chains"]:
            raise self._locate(chain["first"].get("span") or chain.get("span")).error(_NO_WHEN)
        selections = flat.get("parameter_branch_selections", [])
        return s.FlatModel(
            name=name,
            description=flat["model_description"] or "",
            declarations={key: self._declaration(value) for key, value in flat["variables"].items()},
            dynamic=self._section(""),
            initial=self._section("initial_"),
            functions={key: self._function(value) for key, value in flat["functions"].items()},
            enumerations=flat["enum_literal_ordinals"],
            structural=frozenset(
                each for item in selections for names in item["references"] for each in names
            ),
            place=place,
        )

    def _declaration(self, node: Json) -> s.Declaration:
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
            attributes={
                key: self._expression(node[key])
                for key in ("start", "min", "max", "nominal")
                if _is_stated(node, key)
            },
            fixed=node["fixed"] or (),
            unit=node["unit"] or "",
            description=node["description"] or "",
            place=self._locate(node["source_span"]),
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
                list(dict.fromkeys(output["name"] for output in node["outputs"])),
                self._locate(node.get("span")),
            )
            for node in self._flat[f"{prefix}algorithms"]
        ]
        asserts = [self._assert(node) for node in self._flat[f"{prefix}assert_equations"]]
        return s.Equations([self._equation(*row) for row in rows], algorithms, asserts)

    def _equation(self, residual: Json, span: Json, iterators: dict[str, int]) -> s.Equation:
        match self._expression(residual):
            case s.Builtin("-", (left, right)):
                return s.Equation(left, right, self._locate(span), iterators)
            case whole:
                return s.Equation(whole, s.Constant(0), self._locate(span), iterators)

    def _function(self, node: Json) -> s.Function:
        place = self._locate(node.get("span"))
        if node.get("external"):
            raise place.error(
                f"{node['name']} is an external function, which is not supported. Write it in Modelica."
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
            inputs, outputs, protected, self._statements(node["body"]), node["is_constructor"], place
        )

    def _assert(self, node: Json) -> s.Assert:
        condition, message = self._expression(node["condition"]), self._expression(node["message"])
        return s.Assert(condition, message, self._optional(node.get("level")), self._locate(node.get("span")))

    def _statements(self, nodes: Json) -> list[s.Statement]:
        return [self._statement(*_tagged(node)) for node in nodes or [] if _tagged(node)[0] != "Empty"]

    def _statement(self, tag: str, node: Json) -> s.Statement:
        place = self._locate(node.get("span"))
        match tag:
            case "Assignment":
                return s.Assign(self._reference(node["comp"]), self._expression(node["value"]), place)
            case "FunctionCall":
                name = node["comp"].get("name") or ".".join(part["ident"] for part in node["comp"]["parts"])
                if name == "assert":
                    fields = zip(("condition", "message", "level"), node["args"], strict=False)
                    return self._statement("Assert", {**node, **dict(fields)})
                targets = [target and self._reference(target) for target in node["outputs"]]
                return s.Assign(s.Outputs(targets), self._call(name, node["args"]), place)
            case "If":
                branches = [
                    (self._expression(b["cond"]), self._statements(b["stmts"])) for b in node["cond_blocks"]
                ]
                match branches:
                    case [(condition, [s.Assert(_, s.Constant(mark)), *body])] if mark == f"{MARK}while":
                        return s.While(condition, body, place)
                return s.If(branches, self._statements(node["else_block"]), place)
            case "For":
                body = self._statements(node["equations"])
                for index in reversed(node["indices"]):
                    body = [s.For(index["ident"], self._expression(index["range"]), body, place)]
                return body[0]
            case "While":
                return s.While(
                    self._expression(node["block"]["cond"]), self._statements(node["block"]["stmts"]), place
                )
            case "Break" | "Return":
                return s.Jump("break" if tag == "Break" else "return", place)
            case "Assert":
                check = self._assert(node)
                for jump in ("Break", "Return"):
                    if check.message == s.Constant(MARK + jump.lower()):
                        return self._statement(jump, node)
                return check
        raise place.error(_NO_WHEN if tag in ("When", "Reinit") else f"the statement {tag} is not supported.")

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
        for argument in map(self._expression, nodes):
            if isinstance(argument, s.Call) and argument.function.startswith(_NAMED_ARGUMENT):
                named[argument.function.removeprefix(_NAMED_ARGUMENT)] = argument.arguments[0]
            else:
                positional.append(argument)
        return s.Call(name, positional, named)

    def _optional(self, node: Json) -> s.Expression | None:
        return None if node is None or _tagged(node)[0] == "Empty" else self._expression(node)

    def _expression(self, tagged: Json) -> s.Expression:
        tag, node = _tagged(tagged)
        convert = self._expression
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
