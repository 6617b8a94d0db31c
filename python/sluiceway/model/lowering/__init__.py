"""From a flat model, whoever flattened it, to sorted equations."""
