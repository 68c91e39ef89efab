"""What knows no neuron: argument checks, errors, seeds, memory limits, workers and files."""
