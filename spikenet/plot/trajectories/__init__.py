"""Plots of spikes, fields and head counts over time."""
