"""The particle solver: walkers, their coordinate, the plan of work and the stopping rule."""
