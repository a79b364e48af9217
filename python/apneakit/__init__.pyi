from ._errors import InputError as InputError
from ._recording import Recording as Recording
from ._recording import Signal as Signal
