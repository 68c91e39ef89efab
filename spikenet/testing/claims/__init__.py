"""What `check_model` tests and reports about the regions of a model."""
