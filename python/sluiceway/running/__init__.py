"""Settling, stepping, pacing and resuming a system."""
