"""Modelica text to classes as they are written."""
