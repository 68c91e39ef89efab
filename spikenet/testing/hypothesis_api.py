"""What the strategies take from Hypothesis, or an error that says how to install it."""

try:
    from hypothesis import note
    from hypothesis import strategies as st
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "spikenet.testing needs Hypothesis: pip install hypothesis", name="hypothesis"
    ) from error

__all__ = ["note", "st"]
