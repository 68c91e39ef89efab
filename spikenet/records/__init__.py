"""What the record of a run consists of: spikes, states and head counts over time."""
