"""One run of a network with decaying fields, by thinning."""
