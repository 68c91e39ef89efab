"""The hooks of a finite model as a transition table."""
