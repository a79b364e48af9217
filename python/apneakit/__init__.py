"""Sleep-apnea screening from ECG and SpO2, and bit-exact int8 networks for wearables.

Times are seconds from the start of the recording, RR intervals are milliseconds, and missing
values are NaN. apneakit is for research and teaching; it is not a medical device.
"""

import lazy_loader

# The public names stand in __init__.pyi. Each loads on first use, which keeps the import quick.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from ._version import VERSION

        return VERSION
    return _load(name)
