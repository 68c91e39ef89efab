"""The spikes and the watched fields of replicates, on their way from an engine to the result."""
