"""Describe a model as plain data, so that results can name it and be compared."""
