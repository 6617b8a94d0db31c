"""`sluiceway steady`: the steady state of a scenario."""
