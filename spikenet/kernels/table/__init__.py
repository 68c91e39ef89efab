"""Kernels that run any finite model from its transition table."""
