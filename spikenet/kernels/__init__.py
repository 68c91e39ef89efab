"""All compiled code that moves a network."""
