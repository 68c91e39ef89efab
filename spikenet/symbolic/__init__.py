"""The hooks as expressions, and how real fields move between events."""
