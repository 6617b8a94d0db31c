"""The front end that needs no install."""
