from ._channels import prune_channels as prune_channels
from ._distill import distill as distill
from ._magnitude import prune as prune
from ._size import Size as Size
from ._size import size as size
from ._straight_through import straight_through as straight_through
