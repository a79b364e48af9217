"""Labelled nights: public databases and your own folders, behind one interface."""

from ._load import load
from ._night import Dataset, Night

__all__ = ["Dataset", "Night", "load"]
