from ._minutes import examples as examples
from ._minutes import inputs as inputs
from ._network import MorphNet as MorphNet
from ._network import compress as compress
from ._network import train as train
