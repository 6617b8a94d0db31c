"""The version of Sluiceway."""

__version__ = "0.2.0"
