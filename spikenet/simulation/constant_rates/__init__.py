"""The dynamics of models whose rates are constant between events."""
