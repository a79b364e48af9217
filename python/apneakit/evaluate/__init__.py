"""Metrics and protocols that give figures which hold on new people."""

import lazy_loader

# The public names stand in __init__.pyi. The metrics load without scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
