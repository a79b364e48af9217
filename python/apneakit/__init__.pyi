from . import datasets as datasets
from . import evaluate as evaluate
from . import ml as ml
from ._errors import InputError as InputError
from ._readers import read as read
from ._recording import Recording as Recording
from ._recording import Signal as Signal
from ._simulate import simulate as simulate
