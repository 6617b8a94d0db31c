"""The controllers that use a model. They know a Model, never a particular plant."""
