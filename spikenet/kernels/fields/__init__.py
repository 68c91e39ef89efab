"""The kernel for models with no finite table, whose agents are rows of numbers."""
