"""An FMU as a component."""
