"""Settings for every test. The long run is ``pytest --hypothesis-profile=thorough``."""

import os

from hypothesis import settings

# Figures are drawn without a display, also in the processes that tests start.
os.environ["MPLBACKEND"] = "Agg"
# Tests run side by side, and BLAS threads that wait for a busy core slow them severalfold.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Each claim scales its own number of examples by this over the usual 100.
settings.register_profile("thorough", max_examples=2000)


def pytest_collection_modifyitems(config, items):
    if config.getoption("hypothesis_profile") != "thorough":
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]
