"""The Rust core."""

from . import ecg, edge, features, learn, screen

__all__ = ["ecg", "edge", "features", "learn", "screen"]
