"""Quantities of a state, the conditions on them, and the criterion that ends a life."""
