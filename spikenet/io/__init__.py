"""Save and load results, and export them to Neo, pandas, xarray, CSV and Storm."""

from spikenet.io.files import load, save
from spikenet.io.neo_export import to_neo
from spikenet.io.storm_export import to_drn
from spikenet.io.table_export import to_csv, to_pandas
from spikenet.io.xarray_export import to_xarray
from spikenet.support.errors import FileFormatError

__all__ = [
    "FileFormatError",
    "load",
    "save",
    "to_csv",
    "to_drn",
    "to_neo",
    "to_pandas",
    "to_xarray",
]
