//! One synapse and one adder, which a table of steps takes through every neuron.

use std::collections::{BTreeMap, BTreeSet};

use super::netlist::{Netlist, Neuron, Term};
use super::text::{index_bits, literal, packed, shifted, signed_bits, wire};

/// What needs no logic where a network does not use it.
struct Layout {
    source_bits: usize,
    /// Zero if no term is shifted.
    left_bits: usize,
    has_greatest: bool,
    sum_bits: usize,
}

/// The inside of the module `name`, and its clock cycles.
pub(super) fn body(netlist: &Netlist, name: &str) -> (String, usize) {
    let (neurons, inputs, bits) = (&with_terms(netlist), netlist.input_count(), netlist.bits);
    let terms = || neurons.iter().flat_map(|neuron| &neuron.terms);
    let read: BTreeSet<usize> = terms()
        .filter_map(|it| it.source.checked_sub(inputs))
        .collect();
    let most_left = terms().map(|term| term.left as usize).max().unwrap_or(0);
    // A comparison cannot wrap, as a sum can, so each candidate for a maximum must fit.
    let room = |it: &Neuron| match it.greatest {
        true => signed_bits([it.bias - (1 << (bits - 1)), it.sum[1]]),
        false => signed_bits(it.sum),
    };
    let (steps, neuron_bits) = (terms().count(), index_bits(neurons.len()));
    let layout = Layout {
        source_bits: neuron_bits.max(index_bits(inputs)),
        left_bits: if most_left > 0 {
            index_bits(most_left + 1)
        } else {
            0
        },
        has_greatest: neurons.iter().any(|neuron| neuron.greatest),
        sum_bits: neurons.iter().map(room).max().unwrap_or(1),
    };
    let ports = packed(
        netlist
            .inputs
            .iter()
            .map(|port| port.name.clone())
            .collect(),
    );
    let mut text = format!(
        "    reg busy = 1'b0, first;
    reg [{step_top}:0] step;
    reg [{neuron_top}:0] neuron;
    reg signed [{sum_top}:0] total;
    reg [{top}:0] results [0:{last_neuron}];

{tables}
    wire [{input_top}:0] inputs = {ports};
    wire [{top}:0] value = is_input ? inputs[{{source[{index_top}:0], {log}'d0}} +: {bits}]
                                : results[source[{neuron_top}:0]];
    wire signed [{top}:0] term;
    {name}_synapse #({bits}) synapse (value, weight, term);
{adder}",
        step_top = index_bits(steps) - 1,
        neuron_top = neuron_bits - 1,
        sum_top = layout.sum_bits - 1,
        top = bits - 1,
        last_neuron = neurons.len().max(2) - 1,
        tables = tables(netlist, neurons, &layout),
        input_top = inputs * bits - 1,
        index_top = index_bits(inputs) - 1,
        log = bits.ilog2(),
        adder = adder(&layout),
    );
    text += &result(neurons, &read, bits);
    let (outputs, stores) = outputs(netlist, neurons);
    text += &format!(
        "
{outputs}
    wire finished = last && neuron == {last};
    always @(posedge clk) begin
        if (start) begin
            current <= steps[0];
            step <= 1;
            neuron <= 0;
            first <= 1'b1;
            busy <= 1'b1;
            done <= 1'b0;
        end else if (busy) begin
            current <= steps[step];
            step <= step + 1'b1;
            neuron <= neuron + last;
            first <= last;
            busy <= !finished;
            done <= finished;
        end
        if (busy) begin
            total <= sum;
            // A neuron's last write is its result, and no step reads it before that.
            results[neuron] <= result;
        end
{stores}    end
",
        last = neurons.len() - 1
    );
    (text, steps + 1)
}

/// Every neuron takes a step, so a constant one adds and subtracts an input.
fn with_terms(netlist: &Netlist) -> Vec<Neuron> {
    let mut neurons = netlist.neurons.clone();
    for neuron in neurons.iter_mut().filter(|neuron| neuron.terms.is_empty()) {
        neuron.terms.extend([true, false].map(|positive| Term {
            source: 0,
            positive,
            left: 0,
        }));
    }
    neurons
}

/// The steps and the biases, and the fields of the current ones.
fn tables(netlist: &Netlist, neurons: &[Neuron], layout: &Layout) -> String {
    let fields = [
        ("last", 1),
        ("weight", 1),
        ("is_input", 1),
        ("source", layout.source_bits),
        ("left", layout.left_bits),
        ("greatest", usize::from(layout.has_greatest)),
    ];
    let (mut rows, mut step, mut layer) = (String::new(), 0, None);
    for (number, neuron) in neurons.iter().enumerate() {
        if layer.replace(neuron.layer) != Some(neuron.layer) {
            rows += &format!("    // {}\n", netlist.titles[neuron.layer]);
        }
        rows += &format!(
            "    assign biases[{number}] = {};\n",
            literal(neuron.bias_with_carries())
        );
        for (at, term) in neuron.terms.iter().enumerate() {
            let stored = term.source.checked_sub(netlist.input_count());
            let values = [
                usize::from(at + 1 == neuron.terms.len()),
                usize::from(term.positive),
                usize::from(stored.is_none()),
                stored.unwrap_or(term.source),
                term.left as usize,
                usize::from(neuron.greatest),
            ];
            let used = fields.iter().zip(values).filter(|((_, bits), _)| *bits > 0);
            let parts: Vec<_> = used
                .map(|((_, bits), value)| format!("{bits}'d{value}"))
                .collect();
            rows += &format!("    assign steps[{step}] = {{{}}};\n", parts.join(", "));
            step += 1;
        }
    }
    let used = || fields.iter().filter(|(_, bits)| *bits > 0);
    let names = used().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    let declared: String = used()
        .map(|(name, bits)| format!("    wire [{}:0] {name};\n", bits - 1))
        .collect();
    format!(
        "    // Each step adds one term: {{{names}}}.
    reg [{0}:0] current;
    wire [{0}:0] steps [0:{1}];
    wire signed [{2}:0] biases [0:{3}];
{rows}
{declared}    assign {{{names}}} = current;",
        used().map(|(_, bits)| bits).sum::<usize>() - 1,
        step - 1,
        layout.sum_bits - 1,
        neurons.len() - 1
    )
}

/// Declares `sum`. Partial sums may wrap, as each whole one is proven to fit.
fn adder(layout: &Layout) -> String {
    let term = if layout.left_bits > 0 {
        "(term <<< left)"
    } else {
        "term"
    };
    let (bits, afresh) = (
        layout.sum_bits,
        if layout.has_greatest {
            "first | greatest"
        } else {
            "first"
        },
    );
    let text = wire(
        "so_far",
        bits,
        &format!("{afresh} ? biases[neuron] : total"),
    );
    match layout.has_greatest {
        false => text + &wire("sum", bits, &format!("{term} + so_far")),
        true => {
            text + &wire("added", bits, &format!("{term} + so_far"))
                + &wire(
                    "sum",
                    bits,
                    "greatest && !first && total > added ? total : added",
                )
        }
    }
}

/// Declares `name`, which is each of `choices` for the neurons that are listed with it.
fn chosen(
    name: &str,
    bits: usize,
    choices: BTreeMap<String, Vec<usize>>,
    neurons: usize,
) -> String {
    if choices.len() < 2 {
        return wire(name, bits, choices.keys().next().map_or("1'sd0", |it| it));
    }
    let top = index_bits(choices.len()) - 1;
    let (mut text, mut kinds) = (String::new(), vec![0; neurons]);
    let mut value = String::new();
    for (kind, (choice, takers)) in choices.iter().enumerate() {
        takers.iter().for_each(|&neuron| kinds[neuron] = kind);
        value += &match kind + 1 < choices.len() {
            true => format!("\n        {name}_kinds[neuron] == {kind} ? ({choice}) :"),
            false => format!("\n        ({choice})"),
        };
    }
    text += &format!("    wire [{top}:0] {name}_kinds [0:{}];\n", neurons - 1);
    for (neuron, kind) in kinds.iter().enumerate() {
        text += &format!("    assign {name}_kinds[{neuron}] = {kind};\n");
    }
    text + &wire(name, bits, value.trim_start())
}

/// Declares `result`: the sum, shifted and saturated, of each neuron that a later one has `read`.
fn result(neurons: &[Neuron], read: &BTreeSet<usize>, bits: usize) -> String {
    let ends = read.iter().map(|&number| neurons[number].reach());
    let reach = ends.fold([0, 0], |all, it| [all[0].min(it[0]), all[1].max(it[1])]);
    let (mut shifts, mut clamps) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for &number in read {
        let neuron = &neurons[number];
        shifts
            .entry(shifted("sum", neuron.shift))
            .or_default()
            .push(number);
        clamps
            .entry(neuron.clamped("shifted", reach))
            .or_default()
            .push(number);
    }
    chosen("shifted", signed_bits(reach), shifts, neurons.len())
        + &chosen("result", bits, clamps, neurons.len())
}

/// The declarations of the outputs, and the statements that store them.
fn outputs(netlist: &Netlist, neurons: &[Neuron]) -> (String, String) {
    let (mut text, mut stores, bits) = (String::new(), String::new(), netlist.bits);
    for value in netlist.output_values() {
        let when = match value.checked_sub(netlist.input_count()) {
            Some(number) => {
                text += &neurons[number].result(value, bits, "sum");
                format!("busy && neuron == {number}")
            }
            None => {
                text += &wire(
                    &format!("v{value}"),
                    bits,
                    &format!("inputs[{} +: {bits}]", value * bits),
                );
                "start".into()
            }
        };
        text += &format!("    reg [{}:0] held{value};\n", bits - 1);
        stores += &format!("        if ({when}) held{value} <= v{value};\n");
    }
    for port in &netlist.outputs {
        let values = port.gathered(|value| format!("held{value}"));
        text += &format!("    assign {} = {values};\n", port.name);
    }
    (text, stores)
}
