"""The XNOR kernels beside the int8 ones, and the size of the Verilog on a 7-series FPGA.

With a saved binarised network as its argument, it only counts that network's LUTs.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import apneakit as ak
from harness import Figure, data_folder, table
from int8 import warm_times

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import verilog

# The LUTs that each cell takes. Memory in LUTs counts, as it does in a vendor's report.
LUTS = {"INV": 1, "RAM32M": 4, "RAM64M": 4, "RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4}
LUTS |= {"RAM32X1S": 1, "RAM64X1S": 1, "RAM128X1S": 2, "RAM256X1S": 4}
LUTS |= {f"LUT{inputs}": 1 for inputs in range(1, 7)}
NO_LUTS = ("FD", "CARRY4", "MUXF", "BUFG", "IBUF", "OBUF")
SYNTHESIS = "synth_xilinx -family xc7 -flatten -nowidelut -nodsp -nobram -nosrl"
# The same terms from a multiplier for any 8-bit weight. Its own module hides that they are +-1.
MULTIPLYING_SYNAPSE = """
module model_synapse #(parameter BITS = 8) (
    input wire [BITS-1:0] value, input wire weight, output wire [BITS-1:0] term
);
    wire [BITS+7:0] product;
    multiplier #(BITS) multiplier (value, weight ? 8'sd1 : -8'sd1, product);
    assign term = product - !weight;
endmodule
(* keep_hierarchy *) module multiplier #(parameter BITS = 8) (
    input wire signed [BITS-1:0] a, input wire signed [7:0] b, output wire signed [BITS+7:0] product
);
    assign product = a * b;
endmodule
"""


def kernel(what: str, weights: tuple[int, ...], inputs: tuple[int, ...], target: str) -> Figure:
    import torch

    rng = np.random.default_rng(0)
    w, x = (rng.choice(np.array([-1, 1], np.int8), shape) for shape in (weights, inputs))
    out, depth, *taps = weights
    layer = torch.nn.Conv2d(depth, out, (taps[0], taps[1])) if taps else torch.nn.Linear(depth, out)
    layer.weight.data = torch.tensor(w, dtype=torch.float32)
    xnor, int8 = ak.XnorLayer(w), ak.quantize(layer, x.astype(np.float32))
    ours, theirs = warm_times(lambda: xnor(x), lambda: int8.run(x))
    peer = f"our int8, {int8._model.kernels()}: {theirs * 1e6:,.1f} µs ({theirs / ours:.1f}x)"
    return Figure(f"XNOR-popcount, {what}, one thread", f"{ours * 1e6:,.1f} µs", peer, target)


def kernels() -> list[Figure]:
    os.environ["RAYON_NUM_THREADS"] = "1"
    dense = [
        kernel(f"1024 x 1024, batch {batch}", (1024, 1024), (batch, 1024), "4x our int8")
        for batch in (1, 64)
    ]
    return [*dense, kernel("3 x 3 x 128 x 128 on 16 x 16", (128, 128, 3, 3), (1, 128, 16, 16), "")]


def size(folder: Path) -> tuple[int, int]:
    """The LUTs and the flip-flops."""
    cells = verilog.cells(folder, SYNTHESIS)
    luts = sum(LUTS[name] * count for name, count in cells.items() if not name.startswith(NO_LUTS))
    return luts, sum(count for name, count in cells.items() if name.startswith("FD"))


def hardware(network: ak.Network, what: str) -> list[Figure]:
    figures = []
    for serial in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            export = network.export_verilog(folder, serial=serial)
            luts, flip_flops = size(export.folder)
            module = export.files[0]
            rest = re.split(r"^module model_synapse", module.read_text(), flags=re.MULTILINE)[0]
            module.write_text(rest + MULTIPLYING_SYNAPSE)
            status, printed = verilog.simulate(folder, every=export.cases // 50 | 1)
            assert status == 0, printed
            multiplying, _ = size(export.folder)
        figures.append(
            Figure(
                f"7-series LUTs, {what}, {'serial' if serial else 'parallel'}",
                f"{luts:,} LUTs, {flip_flops:,} flip-flops; cycles: {export.cycles:,}",
                f"with 8-bit multipliers in LUTs: {multiplying:,}",
                "the paper's 108" if serial else "",
            )
        )
    return figures


def papers_network() -> tuple[ak.Network, str]:
    """SABiNN's 2-(8-6-4)-1 at 8 bits, trained with sign weights, and its description."""
    from apneakit.papers import hassan
    from apneakit.papers._protocol import oximetry_nights

    nights, own = oximetry_nights("hassan", data_folder())
    nights = nights[:: max(1, len(nights) // 10)]
    examples, model = hassan.examples(nights), hassan.network()
    hassan.train(model, examples.x, examples.y)
    binary = ak.compress.straight_through(model)
    hassan.train(binary, examples.x, examples.y)
    source = f"{len(nights)} nights of {'Apnea-ECG' if own else 'HuGCDN2014-OXI'}"
    return ak.binarize(binary, examples.x), f"2-(8-6-4)-1 trained on {source}"


def measure() -> list[Figure]:
    return [*kernels(), *hardware(*papers_network())]


if __name__ == "__main__":
    given = [it for path in sys.argv[1:] for it in hardware(ak.load_model(path), Path(path).name)]
    print(table(given or measure()))
