"""Work on a whole scenario: sweeps and the foresight bound."""
