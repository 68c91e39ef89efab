"""Files that keep finished work, so that an interrupted call can go on from it."""
