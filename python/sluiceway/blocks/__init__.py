"""Components that need no model."""
