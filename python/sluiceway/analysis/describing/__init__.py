"""`sluiceway describe`: the ports and keys of a Modelica class or of a kind of component."""
