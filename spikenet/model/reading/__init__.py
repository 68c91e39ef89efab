"""Read what users pass in: agents, graphs, delays, starts, labels, and choices of neurons."""
