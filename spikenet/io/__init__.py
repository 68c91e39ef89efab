"""Results in files, and in the forms that other tools take."""

from spikenet.io.files import load, save
from spikenet.model.errors import FileFormatError

__all__ = ["FileFormatError", "load", "save"]
