"""What a model's classes mean before anything is flattened: which declaration each name and value leads to.

`library` finds classes in files. `scopes` applies the language's rules of lookup, inheritance, modifiers and
redeclarations to them. `outline` gathers the instances and variables of one model.
"""
