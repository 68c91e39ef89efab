"""Settings for every test. ``--hypothesis-profile=thorough`` draws 20 times the examples."""

import contextlib
import os
import sys

from hypothesis import settings

# Figures are drawn without a display, also in the processes that tests start.
os.environ["MPLBACKEND"] = "Agg"
# Tests run side by side, and BLAS threads that wait for a busy core slow them severalfold.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Many tests start Python. Without stored bytecode, each would compile scipy and numba anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

# Each claim scales its own number of examples by this over the usual 100.
settings.register_profile("thorough", max_examples=2000)

# Hypothesis also draws the numbers that it finds in the source of the modules loaded so far. Even
# with a fixed seed, a test's examples would then depend on the tests that ran before it.
# No setting turns that off, so the function that collects them is made to return none.
# Older versions of Hypothesis do not have it.
with contextlib.suppress(ImportError, AttributeError):
    from hypothesis.internal.conjecture import providers

    providers._get_local_constants = providers.Constants
