"""A binarised network as Verilog."""

from dataclasses import dataclass

from .written import Written


@dataclass(frozen=True, repr=False)
class VerilogExport(Written):
    """A module and its test bench. It serves as the path of their folder.

    `cycles` counts the clock cycles of an inference, and `cases` the inputs that the bench tries.
    """

    cycles: int
    cases: int

    def __repr__(self) -> str:
        return (
            f"{self._wrote()}\nAn inference takes {self.cycles:,} clock "
            f"cycle{'s' * (self.cycles > 1)}. The test bench tries {self.cases:,} inputs."
        )
