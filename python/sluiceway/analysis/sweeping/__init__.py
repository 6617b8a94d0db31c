"""Running a scenario over many values of its keys."""
