"""Settings for every test."""

import os

# Figures are drawn without a display, also in the processes that tests start.
os.environ["MPLBACKEND"] = "Agg"
# Tests run side by side, and BLAS threads that wait for a busy core slow them severalfold.
os.environ.setdefault("OMP_NUM_THREADS", "1")
