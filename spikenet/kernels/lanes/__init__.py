"""Many networks on the complete graph at once, one in each lane of the processor's vectors."""
