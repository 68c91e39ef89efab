"""Linear algebra for any Markov chain that may end. Nothing here knows of neurons."""
