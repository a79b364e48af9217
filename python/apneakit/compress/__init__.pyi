from ._magnitude import prune as prune
from ._size import Size as Size
from ._size import size as size
