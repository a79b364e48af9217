//! Every neuron as its own adders, each as narrow as its bounds allow.

use super::netlist::{Netlist, Neuron, Value};
use super::text::{literal, shifted, signed_bits, wire};

/// The inside of the module `name`.
pub(super) fn body(netlist: &Netlist, name: &str) -> String {
    let mut text = String::new();
    for port in &netlist.inputs {
        for (at, value) in port.values.iter().enumerate() {
            let part = format!("{}[{} +: {}]", port.name, at * port.bits, port.bits);
            text += &wire(&format!("v{value}"), port.bits, &part);
        }
    }
    let mut layer = None;
    for (neuron, value) in netlist.neurons.iter().zip(netlist.input_count()..) {
        if layer.replace(neuron.layer) != Some(neuron.layer) {
            text += &format!("\n    // {}", netlist.titles[neuron.layer]);
        }
        text += "\n";
        text += &sum(netlist, neuron, value, name);
        text += &neuron.result(
            value,
            signed_bits(netlist.bounds[value]),
            &format!("sum{value}"),
        );
    }
    text += "\n";
    for value in netlist.output_values() {
        text += &wire(
            &format!("result{value}"),
            netlist.bits,
            &format!("v{value}"),
        );
    }
    let mut stores = String::new();
    for port in &netlist.outputs {
        let (name, values) = (&port.name, port.gathered(|value| format!("result{value}")));
        text += &format!("    reg [{}:0] held_{name};\n", port.width() - 1);
        text += &format!("    assign {name} = held_{name};\n");
        stores += &format!("        held_{name} <= {values};\n");
    }
    text + &format!(
        "    always @(posedge clk) if (start) begin\n{stores}        done <= 1'b1;\n    end\n"
    )
}

/// Declares `sum{value}`. Its partial sums may wrap, as the whole is proven to fit.
fn sum(netlist: &Netlist, neuron: &Neuron, value: Value, module: &str) -> String {
    let (mut text, mut parts) = (String::new(), Vec::new());
    for (at, term) in neuron.terms.iter().enumerate() {
        let (name, source) = (format!("t{value}_{at}"), term.source);
        if neuron.greatest {
            let best = parts.pop().map_or(format!("v{source}"), |best| {
                format!("v{source} > {best} ? v{source} : {best}")
            });
            text += &wire(&name, netlist.bits, &best);
            parts.push(name);
            continue;
        }
        let (bits, weight) = (signed_bits(netlist.bounds[source]), u8::from(term.positive));
        text += &format!(
            "    wire signed [{}:0] {name}; {module}_synapse #({bits}) s{value}_{at} \
             (v{source}, 1'b{weight}, {name});\n",
            bits - 1
        );
        parts.push(shifted(&name, -(term.left as i8)));
    }
    parts.push(literal(neuron.bias_with_carries()));
    text + &wire(
        &format!("sum{value}"),
        signed_bits(neuron.sum),
        &tree(&parts),
    )
}

/// The sum of `parts` in halves, which keeps its longest path short.
fn tree(parts: &[String]) -> String {
    if parts.len() <= 2 {
        return parts.join(" + ");
    }
    let (first, second) = parts.split_at(parts.len() / 2);
    let gap = if parts.len() > 10 { "\n        " } else { " " };
    format!("({}){gap}+ ({})", tree(first), tree(second))
}
