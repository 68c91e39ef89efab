"""Settings for every test. ``--hypothesis-profile=thorough`` draws 20 times the examples."""

import os

import pytest
from hypothesis import settings

# Figures are drawn without a display, also in the processes that tests start.
os.environ["MPLBACKEND"] = "Agg"
# Tests run side by side, and BLAS threads that wait for a busy core slow them severalfold.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Each claim scales its own number of examples by this over the usual 100.
settings.register_profile("thorough", max_examples=2000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("thorough"):
            item.add_marker("slow")
