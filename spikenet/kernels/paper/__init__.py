"""Kernels for the paper's model, whose steps cost the same at any threshold."""
