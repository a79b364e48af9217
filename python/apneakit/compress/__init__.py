"""Pruning and distillation for any PyTorch module, and what they save.

Each function leaves the module that it is given as it was, and returns a plain copy.
"""

import lazy_loader

# The public names stand in __init__.pyi. Each loads on first use, so this import needs no PyTorch.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
