"""Hassan et al.'s small networks on RR and SpO2 (doi:10.1109/TIM.2023.3279880)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
