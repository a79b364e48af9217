from ._ahi import Estimate as Estimate
from ._ahi import screen as screen
from ._network import MobileNetV2 as MobileNetV2
from ._network import train as train
from ._tasks import examples as examples
from ._tasks import inputs as inputs
from ._windows import sequences as sequences
