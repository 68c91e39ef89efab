"""The long run: ``pytest tests/properties --hypothesis-profile=thorough``."""

from hypothesis import settings

# Each claim scales its own number of examples by this over the usual 100.
settings.register_profile("thorough", max_examples=2000)
