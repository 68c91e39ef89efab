"""Quantities of a state, and the conditions on them."""
