"""An FMU as a component. A Modelica plant is one too, as its model is first exported to an FMU.

From a scenario's keys down to the FMU's code:

- `kinds` has the keys of the kinds `modelica` and `fmu`, checks them, and builds the plant. `ports` gives the
  FMU's variables the scenario's names and units.
- `plant` is the component that the master runs. When it starts, `parameters` sets the FMU's start values, and
  `single_instance` guards an FMU that can run only once in a process.
- The plant advances by `stepping` in co-simulation, where the FMU has its own solver. In Model Exchange it
  advances by `exchange`, which handles the events and integrates with one of `solvers`.
- Both call the FMU through the protocols of `importer` and `equations`. `instance` implements those with
  FMPy, and `pyfmi_instance` with PyFMI.

These read an FMU without loading its code:

- `archive` opens the file.
- `interface` reads modelDescription.xml, with the help of `marks` and `base_units`.
- `inspection` lists the result for `sluiceway inspect`.
"""
