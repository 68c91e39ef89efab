"""Results in files, and in the forms that Neo, xarray and Storm take."""

from spikenet.io.datasets import to_xarray
from spikenet.io.files import load, save
from spikenet.io.spike_trains import to_neo
from spikenet.io.storm import to_drn
from spikenet.model.errors import FileFormatError

__all__ = ["FileFormatError", "load", "save", "to_drn", "to_neo", "to_xarray"]
