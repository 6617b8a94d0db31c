"""The multi-rate master, the wiring, and the protocol that all components follow."""
