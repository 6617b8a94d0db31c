"""Our own front end: from the classes of a model to the flat model of `syntax`.

The outline has already applied the rules of lookup, inheritance and redeclaration. What is left is to make an
instance for each element of each array of components, to give every name its flat form, to turn connections
into equations, and to check that the model is legal. `flattener.flatten` is the entry.

Nearly everything is found on demand, since a size may depend on a parameter that is declared later:

- `instances` is the tree of instances and their components, and a `site` is a spot in that tree.
- `sizes` finds a component's dimensions and whether it is present, `modifiers` the value that it is given,
  and `declarations` its flat declaration. `early` evaluates what those need, with the lowering's evaluator.
- `expressions` flattens an expression and finds its type, as `types` describes them. It hands names to
  `references`, operators to `operators`, and calls to `builtin_calls` and `calls`.
- `equations` and `algorithms` flatten a class's sections, and `functions` the functions that are called,
  with `c_functions` for those in C.
- `connections` gathers the connection sets, with `expandable` for buses and `streams` for stream variables.
- `legality` has the rules on classes and declarations. Those on expressions stand where they are flattened.

An error is of one of three kinds. `IllegalModel` is final. `NotCovered`, and any other InputError, lets omc
try. A mark such as "Modelica §7.2" names a section of version 3.6 of the Modelica Language Specification.
"""
