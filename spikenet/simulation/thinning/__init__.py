"""The dynamics of models whose fields move between events, so that their rates change too."""
