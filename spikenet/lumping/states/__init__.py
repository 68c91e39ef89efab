"""The states of the chain of head counts, and the moves between them."""
