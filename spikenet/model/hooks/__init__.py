"""Ask the hooks of agents, keep their answers, and hold them to the contract."""
