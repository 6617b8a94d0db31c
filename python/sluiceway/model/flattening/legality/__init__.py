"""The language's rules on classes, declarations, modifiers and redeclarations.

A few rules are left unchecked on purpose, since breaking them leaves no doubt about a model's meaning, and
working libraries do break them: that a connector has as many flows as potentials, that a block's connectors
have directions, that `each` is written, and that a conditional component is named only in connections.
"""
