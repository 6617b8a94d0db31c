"""The lowering: a compiler from a flat Modelica model to sorted, explicit CasADi equations.

It takes a `syntax.FlatModel`, whichever front end flattened it, and gives a `model.Model`. The entry is
`assembly.lower`, which runs these passes in order:

1. Declare (`symbols`). Each scalar variable, and each parameter that can be set, gets a CasADi symbol.
   This gives `Symbols`, the symbol table that all later passes read and add to.
2. Evaluate (`equations`). Arrays, loops, algorithms and function calls are unrolled by running them on
   symbols. This gives the dynamic equations as a list of scalar `Row`s. On the way, `Symbols` collects
   the derivatives, modes, memories, jumps, delays and asserts that the equations use.
3. Evaluate the attributes (`scalars`). This gives `Scalars`: each variable's start, fixed, min, max and
   nominal.
4. Find the structure (`structure`). The rows are matched to the unknowns. Where they tie states together,
   `index` differentiates them and chooses among the states. `sorting` then solves them block by block.
   This gives `Scalars.states`, and a `Solution`: every other unknown in terms of the states, and one
   nonlinear loop for those that have no explicit form.
5. Evaluate the initial equations (`equations` again). This gives a second list of rows.
6. Separate the events (`events`). This gives a `HybridSystem`, which has the solution as it holds at an
   event, and as it holds between events, where each discrete variable keeps its value.
7. Solve the start (`start`), from the initial rows, the solution at an event, and start values for what
   those leave open. This gives a `Start`.
8. Assemble (`assembly`). The solutions are substituted into all that was collected, which gives the `Model`.
   `domains` refuses values that their declarations do not allow.

Passes 2, 3 and 5, and the bindings of parameters in pass 1, share one symbolic interpreter:

- `evaluator` evaluates an expression at a `spot`. It takes pure operators from `builtins`, and those that
  make or use events from `event_operators`, which records them in `Symbols` and its `memory`.
- `when_clauses` evaluates the conditions of when-equations and when-statements.
- `functions` inlines a call. It runs the body with `algorithms` and `assignments`, or leaves an external
  function to `externals` if it is the standard library's, and to `c_calls` if it is the user's.
- `elements` names the elements and fields of variables. `model.values` says what a value can be.

A few words have a fixed meaning here:

- A *row* is one scalar equation (`rows`).
- A value is *known* if it is a Python number, *symbolic* if it is a CasADi expression, and *parametric* if
  it depends on parameters at most.
- A parameter is *structural* once its default has been used as a number, as for a size. It cannot be set.
- A *guard* is the condition under which a piece of code is reached.
- A *mode* is a relation or a rounding whose value is held between events. A *memory* is a value from
  before the event, such as pre(v).

Later passes recognise a symbol by its name. That is the name of its variable, or one of `time`,
`initial()`, `der(NAME)`, `pre(NAME)`, `mode(N)`, `memory(N)`, `delay(N)`, `piece(N,I)` and `_rateN`.

Code that knows the line of a fault raises `place.error(...)`. Other code raises `Unsupported`, to which
the nearest caller that knows the line adds it. A mark such as "Modelica §8.6" names a section of the
Modelica Language Specification.
"""
