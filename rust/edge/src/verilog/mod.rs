//! Writes a binarised network as synthesisable Verilog-2001 with no multiplier, and a test bench.

mod bench;
mod netlist;
mod parallel;
mod serial;
mod text;

use self::netlist::Netlist;
use crate::c::text::comment;
use crate::engine::Engine;
use crate::error::{Result, ensure};

/// How much of the network is computed at once. Both have the same ports and give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Design {
    /// Every neuron has its own adders, and an inference takes one clock cycle.
    Parallel,
    /// One adder serves all neurons, and each term takes a cycle.
    Serial,
}

/// A network as Verilog.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Export {
    /// The path and text of `NAME.v` and `NAME_tb.v`.
    pub files: Vec<(String, String)>,
    /// The clock cycles of one inference, with that of `start`.
    pub cycles: usize,
    /// The inputs that the test bench tries.
    pub cases: usize,
}

/// The module `name` for `engine`'s graph, which must be binarised.
pub fn export(engine: &Engine, name: &str, design: Design) -> Result<Export> {
    text::check_name(name)?;
    ensure!(
        engine.graph().is_binarized(),
        Unsupported,
        "Verilog export is for binarised networks; make one from the float model with ak.binarize"
    );
    let netlist = Netlist::new(engine)?;
    let (body, cycles) = match design {
        Design::Parallel => (parallel::body(&netlist, name), 1),
        Design::Serial => serial::body(&netlist, name),
    };
    let (bench, cases) = bench::write(engine, &netlist, name, cycles)?;
    let (mut legend, mut ports) = (String::new(), String::new());
    let sides = [("input", &netlist.inputs), ("output", &netlist.outputs)];
    for (direction, port) in sides
        .iter()
        .flat_map(|(it, all)| all.iter().map(move |port| (it, port)))
    {
        let tensor = &engine.graph().tensors[port.tensor];
        let meaning = match port.bits {
            1 => "one bit each, set where the score is above zero".into(),
            bits => format!(
                "signed, {bits} bits each, in steps of {}",
                tensor.affine()?.scale
            ),
        };
        let label = comment(&tensor.name);
        legend += &format!(
            "// {}: \"{label}\", {:?}, {meaning}\n",
            port.name, tensor.shape
        );
        ports += &format!(
            "    {direction} wire [{}:0] {},\n",
            port.width() - 1,
            port.name
        );
    }
    let module = format!(
        "\
// A binarised network, written by apneakit. For research and teaching; not a medical device.
//
// Raise start for one clock cycle, and hold the inputs until done is high. The outputs then stay
// until the next start. Clock cycles for an inference: {cycles}.
// Every sum is exact, shifts round down, and results saturate.
//
// Values are in row-major order, with the first in the lowest bits.
{legend}
module {name} (
    input wire clk,
    input wire start,
{ports}    output reg done = 1'b0
);
{body}endmodule

// A synapse: XNOR from five NAND gates a bit. A weight of 1 (+1) passes the value, and 0 (-1) gives
// its complement. The 1 that completes the negation is part of the neuron's bias.
module {name}_synapse #(parameter BITS = 8) (
    input wire [BITS-1:0] value,
    input wire weight,
    output wire [BITS-1:0] term
);
    wire [BITS-1:0] w = {{BITS{{weight}}}};
    wire [BITS-1:0] not_value = ~(value & value);
    wire [BITS-1:0] not_w = ~(w & w);
    wire [BITS-1:0] not_both = ~(value & w);
    wire [BITS-1:0] either = ~(not_value & not_w);
    assign term = ~(not_both & either);
endmodule
"
    );
    Ok(Export {
        files: vec![
            (format!("{name}.v"), module),
            (format!("{name}_tb.v"), bench),
        ],
        cycles,
        cases,
    })
}
