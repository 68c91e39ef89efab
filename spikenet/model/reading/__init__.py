"""Read what users pass in: graphs, labels of nodes, and choices of neurons."""
