"""The mean field of a finite model: its fixed points, its flow, and its bifurcation diagram."""
