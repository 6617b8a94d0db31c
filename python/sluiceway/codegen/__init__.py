"""Models to FMUs."""

NO_START = "Sluiceway.NoStart"  # annotates an input for which the source gives no start value
