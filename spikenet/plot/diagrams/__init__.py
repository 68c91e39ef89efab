"""Diagrams of one cell's transitions and of a chain of head counts."""
