"""The numba functions that move one network with compiled hooks from event to event."""
