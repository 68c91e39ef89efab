"""The lifetime and the means over a grid of parameters."""
