"""OpenModelica: finding it, running it, and reading what it flattens."""
