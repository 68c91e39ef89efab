"""The kinds of walker: on a finite table, and on the fields of every neuron."""
