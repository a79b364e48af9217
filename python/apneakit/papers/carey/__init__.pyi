from ._csv import read_csv as read_csv
from ._networks import CNN as CNN
from ._networks import Baseline as Baseline
from ._networks import Student as Student
from ._networks import quantize as quantize
from ._networks import train as train
from ._segments import examples as examples
from ._segments import inputs as inputs
