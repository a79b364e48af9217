"""Labelled nights: public databases and your own folders, behind one interface."""

from ._fetch import fetch
from ._load import load
from ._night import Dataset, Night
from ._own import from_recordings

__all__ = ["Dataset", "Night", "fetch", "from_recordings", "load"]
