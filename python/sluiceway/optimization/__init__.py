"""The problem form, its transcriptions and its solvers."""
