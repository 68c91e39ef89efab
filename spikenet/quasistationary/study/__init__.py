"""Every method on one network, and the verdict."""
