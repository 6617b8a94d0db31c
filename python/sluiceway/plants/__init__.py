"""FMUs, Modelica models and OPC UA servers as components."""
