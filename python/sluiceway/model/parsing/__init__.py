"""From Modelica text to classes as they are written.

`tokens` scans a file, and packs each long class's body into one token. `parser` runs the grammar,
modelica.lark, on those tokens; it parses a body only when the body is first needed, so a large library costs
little. `definitions` and `expressions` build what the grammar's rules stand for, as the types of `classes`.
"""
