"""Turning a model into C code and an FMU.

fmu.py is the entry. It lays out the model's variables (layout.py), generates the C code (codegen.py),
describes the result (description.py), and compiles it together with the C runtime in runtime/.
"""

NO_START = "Sluiceway.NoStart"  # annotates an input for which the source gives no start value
# The name of the annotation that marks an FMI 2 FMU whose model has a terminate().
CAN_END = "Sluiceway.CanEnd"
