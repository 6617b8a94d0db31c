"""A model as controllers and estimators see it."""
