"""Four published systems, and their tables made again with the split by person beside them."""

import lazy_loader

# The public names stand in __init__.pyi. Only the networks load PyTorch.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
