"""The bundled influents and noise, and the fractions of measured loads."""
