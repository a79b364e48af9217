"""Carey's pipeline, which prunes, quantises and distils a 1-D CNN on raw ECG."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
