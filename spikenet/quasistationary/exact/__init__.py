"""The exact solver: a chain in, numbers out."""
