"""Fitting a scenario's parameters to measurements."""
