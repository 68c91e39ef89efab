"""General tools: argument checks, errors, seeds, memory limits, workers and files."""
