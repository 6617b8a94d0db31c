"""Seeded hierarchical models, and whether our front end flattens them as omc does.

`python -m model.hierarchies COUNT [FIRST_SEED]`, in tests/, is the long form that `make fuzz` runs.
"""

import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from sluiceway import InputError
from sluiceway.model.front_ends import flattened
from sluiceway.model.lowering.assembly import lower
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import explicit, start_point

BASIS = """
  record R parameter Real a = 1; parameter Real b = 2*a; parameter Real v[2] = {3, 4}; end R;
  record R2 extends R(a=5); end R2;
  partial package Base constant Real rho = 1; constant Real w[2] = {rho, 2}; constant Integer n = 1;
    replaceable function f input Real u; input Real g = 2; output Real y; algorithm y := g*u + rho; end f;
  end Base;
  package P1 extends Base; end P1;
  package P2 extends Base(rho=3, n=2);
    redeclare function f input Real u; input Real g = 5; output Real y; algorithm y := u*u + g*rho; end f;
  end P2;
  package P3 extends Base(rho=7, w={8, 9}); end P3;
  partial model Any parameter Real k = 1; parameter Real j = 2; parameter Boolean on = true; parameter R p;
    Real x(start=k, fixed=true); Real r;
  equation der(x) = -x; end Any;
  model A extends Any; equation r = k + 3*j + x + p.a + 7*p.b + p.v[2]; end A;
  model B extends Any(k=2, p(b=6)); equation r = if on then 11*k*j + x + p.a*p.b else p.v[1]; end B;
  model C extends A(j=3*k); parameter Real extra = 13; end C;
  model D extends Any(x(start=17)); replaceable package P = P1 constrainedby Base; Real z[SIZE];
  equation r = P.f(k) + P.rho*j + P.w[1] + x + sum(z); for i in 1:SIZE loop z[i] = i*P.w[2]; end for; end D;
"""
LEAVES = ("A", "B", "C", "D")


class Generator:
    """Writes the random model of a seed. Tests name seeds, so the order of the draws must stay as it is.

    `classes` has, for each class so far, the role and the class of each element that can be modified.
    """

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.classes = {}
        self.numbers = iter(range(20, 10**6))
        self.chance = self.random.choice([0.1, 0.2, 0.35])

    def sometimes(self, factor=1):
        return self.random.random() < factor * self.chance

    def perhaps(self, text, factor=1):
        """Return a list that sometimes has the text, and is otherwise empty."""
        return [text] if self.sometimes(factor) else []

    def value(self):
        return self.random.choice([str(next(self.numbers))] * 3 + ["k", "j", "2*k + j", "q.a"])

    def record(self):
        forms = [
            f"(a={self.value()})",
            f"(b={self.value()}, v={{{self.value()}, 1}})",
            "=q",
            f"=R(a={self.value()})",
        ]
        return self.random.choice([*forms, "=q", f"=R(b={self.value()})", f"=R({self.value()}, 1, {{2, 3}})"])

    def leaf_modifiers(self, kind="A"):
        chosen = [f"{name}={self.value()}" for name in ("k", "j") if self.sometimes(1.5)]
        chosen += self.perhaps(f"p{self.record()}")
        chosen += self.perhaps("on=false", 0.5)
        chosen += self.perhaps(f"x(start={self.value()})", 0.5)
        if kind == "D" and self.sometimes(2):
            chosen.append(f"redeclare package P = {self.random.choice(['P2', 'P3', 'P2(rho=4)', 'P3(n=3)'])}")
        return chosen

    def leaf(self):
        kind = self.random.choice("ABCD")
        return kind, brackets(self.leaf_modifiers(kind))

    def modifiers(self, name):
        if name in LEAVES:
            return self.leaf_modifiers(name)
        chosen = [f"{key}={self.value()}" for key in ("k", "j") if self.sometimes()]
        chosen += self.perhaps(f"q{self.record().replace('=q', '=R()')}")
        for part, (role, kind) in self.classes[name].items():
            again = "replaceable " if self.sometimes() else ""
            if role == "replaceable" and self.sometimes(1.5):
                new, modifiers = self.leaf()
                chosen.append(f"redeclare {again}{new} {part}{modifiers}")
            elif role == "class":
                chosen += self.perhaps(f"redeclare {again}model {part} = {''.join(self.leaf())}", 1.5)
            elif role == "array":
                if inner := self.array_modifiers():
                    chosen.append(f"{part}{brackets(inner)}")
            elif inner := self.modifiers(kind if role == "plain" else "A"):
                is_dotted = len(inner) == 1 and re.fullmatch(r"\w+=.*", inner[0]) and self.sometimes(2)
                chosen.append(f"{part}.{inner[0]}" if is_dotted else f"{part}{brackets(inner)}")
        return chosen

    def array_modifiers(self):
        forms = [f"k={{{self.value()}, {self.value()}}}", f"each k={self.value()}", "k=q.v", "k=fill(j, 2)"]
        records = ["each p=q", "p={q, R(a=9)}", f"p(a={{{self.value()}, 2}})", f"p(each b={self.value()})"]
        return [self.random.choice(choices) for choices in (forms, records) if self.sometimes(1.5)]

    def constraint(self, kind):
        """Return a constraining clause. Without one, a replacement must have all that the class has."""
        if self.sometimes(2):
            return f" constrainedby Any{brackets(self.leaf_modifiers())}"
        if kind in "CD" or self.sometimes(2):
            return " constrainedby Any"
        return ""

    def part(self, name, parts):
        """Return the declaration of a new element, and enter in `parts` what can be modified of it."""
        role = self.random.choice(
            ["plain"] * 3 + ["replaceable", "replaceable", "class", "array", "conditional"]
        )
        kind, modifiers = self.leaf()
        if role == "plain":
            kind = self.random.choice([*self.classes, *self.classes, kind])
            parts[name] = role, kind
            return f"{kind} {name}{brackets(self.modifiers(kind))};"
        if role == "class":
            parts |= {name.upper(): (role, kind), name: ("typed", kind)}
            made = f"{name.upper()} {name}{brackets(self.leaf_modifiers())};"
            return f"replaceable model {name.upper()} = {kind}{modifiers}{self.constraint(kind)}; {made}"
        if role == "conditional":
            return f"{kind} {name}{modifiers} if k > {self.random.choice([0, 30])};"
        parts[name] = role, kind
        if role == "array":
            return f"{kind} {name}[2]{brackets(self.array_modifiers())};"
        return f"replaceable {kind} {name}{modifiers}{self.constraint(kind)};"

    def text(self):
        lines = []
        for level in range(self.random.randint(1, 4)):
            parts = {}
            name = f"L{level}"
            if self.classes and self.sometimes(1.5):
                base = self.random.choice(list(self.classes))
                parts = dict(self.classes[base])
                body = [f"extends {base}{brackets(self.modifiers(base))};"]
            else:
                record = self.random.choice(["R q", "R2 q", f"R q(a={next(self.numbers)})"])
                body = [
                    f"parameter Real k = {next(self.numbers)}, j = {next(self.numbers)}; parameter {record};"
                ]
            body += [self.part(f"c{level}{n}", parts) for n in range(self.random.randint(1, 2))]
            lines.append(f"  model {name}\n    " + "\n    ".join(body) + f"\n  end {name};")
            self.classes[name] = parts
        top = (
            f"  model Top parameter Real k = 3, j = 4; parameter R q(a=8); {name} "
            f"m{brackets(self.modifiers(name))}; end Top;"
        )
        return "\n".join(
            ["package M", BASIS.replace("SIZE", "P.n" if self.sometimes() else "2"), *lines, top, "end M;"]
        )


def brackets(items):
    return f"({', '.join(items)})" if items else ""


def flatten(path, front_end):
    source = ModelSource(path, "M.Top", front_end=front_end)
    return flattened(source, lambda flat: lower(flat, source.data_file))


def start_values(model, changes):
    """Return every variable's value at the start, with some parameters changed."""
    variables = explicit(model, ca.vertcat(*model.expressions.values()))
    function = ca.Function("f", [model.t, model.x, model.u, model.p], [variables])
    values = function(0, *start_point(model, changes)).full().ravel()
    return dict(zip(model.variables, values, strict=True))


def changed_parameters(*models):
    """Return new values for the parameters k, j and q.a that all these models let a user set."""
    free = [{entry.name for entry in model.parameters if entry.role == "parameter"} for model in models]
    names = [name for name in sorted(set.intersection(*free)) if re.search(r"(^|\.)(k|j)$|^q\.a$", name)]
    return {name: 100.5 + number for number, name in enumerate(names)}


def frozen_by_omc(ours, theirs, our_values):
    """Return our values for the parameters whose bindings omc has evaluated, so that they follow no others.

    It does so for an array of records that is written out, as in `tank(p={q, R(a=9)})`.
    """
    return {
        entry.name: our_values[entry.name]
        for entry in theirs.parameters
        if entry.role == "parameter" and ".p." in entry.name and ours.variables[entry.name].role == "derived"
    }


def first_difference(ours, theirs):
    """Return a text on the first variable whose value is not omc's, or None if all agree."""
    for name in sorted(ours.keys() | theirs.keys()):
        is_in_both = name in ours and name in theirs
        if not (is_in_both and abs(ours[name] - theirs[name]) <= 1e-9 * abs(ours[name])):
            return f"{name} is {ours.get(name)}, and {theirs.get(name)} in omc"
    return None


class Verdict(NamedTuple):
    """The outcome is "agrees", "wrong", "refused" by us, or "invalid" to omc.

    It is "disputed" if the two differ on a model where we warn that omc drops a modifier.
    """

    outcome: str
    reason: str = ""


def verdict(seed, folder):
    """Write the model of a seed into the folder, and judge our flattening of it against omc's."""
    path = Path(folder, f"M{seed}.mo")
    path.write_text(Generator(seed).text())
    try:
        theirs = flatten(path, "omc")
    except InputError as error:
        return Verdict("invalid", str(error))
    try:
        ours = flatten(path, "builtin")
    except InputError as error:
        return Verdict("refused", str(error))
    for changes, when in (({}, ""), (changed_parameters(ours, theirs), " once parameters are set")):
        our_values = start_values(ours, changes)
        their_changes = changes | frozen_by_omc(ours, theirs, our_values) if changes else {}
        difference = first_difference(our_values, start_values(theirs, their_changes))
        if difference and any("OpenModelica drops it" in warning for warning in ours.warnings):
            return Verdict("disputed", f"{path}: {difference}{when}")
        if difference:
            return Verdict("wrong", f"{path}: {difference}{when}")
    return Verdict("agrees")


def main(count, first_seed=1000):
    """Judge so many models, print those that differ or that we refuse, and return the exit status."""
    folder = tempfile.mkdtemp()
    counts = Counter()
    for seed in range(first_seed, first_seed + count):
        outcome, reason = verdict(seed, folder)
        counts[outcome] += 1
        if outcome in ("wrong", "disputed", "refused"):
            print(outcome, reason, flush=True)
    print(f"{count} models: {dict(counts)}")
    return 1 if counts["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
