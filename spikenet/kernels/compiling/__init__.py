"""What every kernel needs in order to compile: numba, llvmlite, the disk cache and random bits."""
