"""Searching a scenario's keys for the least cost within limits."""
