"""Turn hooks into expressions, which can be bounded and compiled."""
