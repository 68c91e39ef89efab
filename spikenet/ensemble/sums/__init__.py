"""Sums over the replicates, from which the means and their standard errors follow."""
