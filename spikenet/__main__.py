"""``python -m spikenet``."""

from spikenet.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
