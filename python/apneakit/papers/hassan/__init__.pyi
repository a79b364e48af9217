from ._network import network as network
from ._network import train as train
from ._segments import examples as examples
from ._segments import inputs as inputs
