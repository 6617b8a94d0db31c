"""Which classes, declarations and modifiers a model really uses, by the rules of the language."""
