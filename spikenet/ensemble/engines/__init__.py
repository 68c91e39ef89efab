"""The engines that run a chunk of replicates, and the choice among them."""
