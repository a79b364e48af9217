"""Pan et al.'s MobileNetV2 for respiratory events and sleep, and the AHI from both."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
