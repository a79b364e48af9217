from . import carey as carey
from . import hassan as hassan
from . import pan as pan
from . import yang as yang
from ._reproduce import reproduce as reproduce
from ._result import Reproduction as Reproduction
from ._train import predict as predict
from ._train import train as train
