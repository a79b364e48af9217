//! The test bench: inputs, and what the engine makes of them.

use super::netlist::{Netlist, Port};
use super::text::packed;
use crate::engine::{Engine, Input, Output};
use crate::error::Result;

/// A network with no more input bits and terms than these is tried on every input.
const EXHAUSTIVE: [usize; 2] = [16, 2000];
/// About how many terms a sample of inputs takes a simulator through.
const SAMPLE_TERMS: usize = 1 << 20;
/// The bits in one literal, and the cases in one line of an exhaustive bench.
const RUN: usize = 256;

/// For each port, its stored values in every case.
type Cases = Vec<Vec<i32>>;

fn width(ports: &[Port]) -> usize {
    ports.iter().map(Port::width).sum()
}

/// Case `n` is the bits of the number `n`.
fn every_input(ports: &[Port], count: usize) -> Cases {
    let values = |port: &Port| {
        let field = |case: usize, value: usize| {
            ((case >> (value * port.bits)) as i32) << (32 - port.bits) >> (32 - port.bits)
        };
        let each = |case| port.values.iter().map(move |&value| field(case, value));
        (0..count).flat_map(each).collect()
    };
    ports.iter().map(values).collect()
}

/// Both ends of the range, and then seeded noise. Most of it is quiet, as loud noise saturates.
fn sample(ports: &[Port], count: usize) -> Cases {
    let mut state = 1u32;
    let values = |port: &Port| {
        let value = |at: usize| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let loud = match at / port.values.len() {
                0 => i32::MIN,
                1 => i32::MAX,
                case => state as i32 >> [0, 2, 3, 4][case % 4],
            };
            loud >> (32 - port.bits)
        };
        (0..count * port.values.len()).map(value).collect()
    };
    ports.iter().map(values).collect()
}

/// Real values hold every stored one exactly, and serve both widths.
fn answers(engine: &Engine, netlist: &Netlist, inputs: &Cases, count: usize) -> Result<Cases> {
    let scale = |port: &Port| Ok(engine.graph().tensors[port.tensor].affine()?.scale);
    let mut reals: Vec<Vec<f32>> = Vec::new();
    for (port, values) in netlist.inputs.iter().zip(inputs) {
        let scale: f32 = scale(port)?;
        reals.push(values.iter().map(|&it| it as f32 * scale).collect());
    }
    let room = |port: &Port| vec![0.0; count * port.values.len()];
    let mut results: Vec<Vec<f32>> = netlist.outputs.iter().map(room).collect();
    // In parts too small to be shared out, so that no pool of threads is started.
    for case in 0..count {
        let part = |port: &Port| case * port.values.len()..(case + 1) * port.values.len();
        let read = reals.iter().zip(&netlist.inputs);
        let read: Vec<_> = read
            .map(|(all, port)| Input::F32(&all[part(port)]))
            .collect();
        let written = results.iter_mut().zip(&netlist.outputs);
        let mut written: Vec<_> = written
            .map(|(all, port)| Output::F32(&mut all[part(port)]))
            .collect();
        engine.run(&read, &mut written)?;
    }
    let stored = |(port, values): (&Port, &Vec<f32>)| {
        let scale: f32 = scale(port)?;
        Ok(values
            .iter()
            .map(|it| (it / scale).round() as i32)
            .collect())
    };
    netlist.outputs.iter().zip(&results).map(stored).collect()
}

/// All ports' bits in `cases`, as one constant with the first in the lowest bits.
fn constant(ports: &[Port], values: &Cases, cases: std::ops::Range<usize>) -> String {
    let mut bits = Vec::new();
    for case in cases {
        for (port, values) in ports.iter().zip(values) {
            for value in &values[case * port.values.len()..][..port.values.len()] {
                bits.extend((0..port.bits).map(|bit| (value >> bit & 1) as u32));
            }
        }
    }
    let digit = |four: &[u32]| char::from_digit(four.iter().rfold(0, |all, it| all << 1 | it), 16);
    let literal = |bits: &[u32]| {
        let digits: String = bits.chunks(4).rev().filter_map(digit).collect();
        format!("{}'h{digits}", bits.len())
    };
    match bits.len() <= RUN {
        true => literal(&bits),
        false => packed(bits.chunks(RUN).map(literal).collect()),
    }
}

/// The text of `NAME_tb.v`, and its number of cases.
pub(super) fn write(
    engine: &Engine,
    netlist: &Netlist,
    name: &str,
    cycles: usize,
) -> Result<(String, usize)> {
    let Netlist {
        inputs, outputs, ..
    } = netlist;
    let terms: usize = netlist.neurons.iter().map(|it| it.terms.len()).sum();
    let (x_bits, y_bits) = (width(inputs), width(outputs));
    let exhaustive = x_bits <= EXHAUSTIVE[0] && terms <= EXHAUSTIVE[1];
    let count = match exhaustive {
        true => 1 << x_bits,
        false => (SAMPLE_TERMS / (terms + x_bits)).clamp(8, 4096),
    };
    let given = if exhaustive {
        every_input(inputs, count)
    } else {
        sample(inputs, count)
    };
    let expected = answers(engine, netlist, &given, count)?;
    let (mut calls, mut runs) = (String::new(), String::new());
    if exhaustive {
        for first in (0..count).step_by(RUN) {
            let answers = constant(outputs, &expected, first..first + RUN);
            calls += &format!("        check_run({first}, {answers});\n");
        }
        runs = format!(
            "
    // Tries {RUN} inputs in a row. The first one's answer is in the lowest bits.
    task check_run(input integer lowest, input [{}:0] answers);
        integer at;
        for (at = lowest; at < lowest + {RUN}; at = at + 1) begin
            check(at, answers[{}:0]);
            answers = answers >> {y_bits};
        end
    endtask
",
            RUN * y_bits - 1,
            y_bits - 1
        );
    } else {
        for case in 0..count {
            let [x, y] = [(inputs, &given), (outputs, &expected)]
                .map(|(ports, values)| constant(ports, values, case..case + 1));
            calls += &format!("        check({x}, {y});\n");
        }
    }
    let mut connections = String::new();
    for (side, ports) in [("x", inputs), ("y", outputs)] {
        let mut low = 0;
        for port in ports {
            connections += &format!(".{}({side}[{low} +: {}]), ", port.name, port.width());
            low += port.width();
        }
    }
    let text = format!(
        r#"// Checks {name}.v against the outputs that apneakit computed for {which}.
//
//     iverilog -o bench {name}.v {name}_tb.v && vvp bench
//
// `vvp bench +every=10` tries only one case in ten.
module {name}_tb;
    reg clk = 1'b0, start = 1'b0;
    reg [{x_top}:0] x;
    wire [{y_top}:0] y;
    wire done;
    integer every, skip = 0, cases = 0, wrong = 0, cycles;

    {name} network (.clk(clk), .start(start), {connections}.done(done));

    task tick;
        begin
            #1 clk = 1'b1;
            #1 clk = 1'b0;
            cycles = cycles + 1;
        end
    endtask

    task check(input [{x_top}:0] given, input [{y_top}:0] expected);
        if (skip > 0)
            skip = skip - 1;
        else begin
            skip = every - 1;
            x = given;
            cycles = 0;
            start = 1'b1;
            tick;
            start = 1'b0;
            while (done !== 1'b1 && cycles <= {cycles})
                tick;
            cases = cases + 1;
            if (y !== expected || cycles != {cycles}) begin
                if (wrong < 10)
                    $display("input %h gives %h after %0d cycles, not %h", x, y, cycles, expected);
                wrong = wrong + 1;
            end
        end
    endtask
{runs}
    initial begin
        if (!$value$plusargs("every=%d", every))
            every = 1;
{calls}        if (wrong > 0)
            $fatal(1, "FAIL: %0d of %0d cases differ", wrong, cases);
        $display("PASS: all %0d cases equal apneakit's outputs", cases);
        $finish(0);
    end
endmodule
"#,
        which = if exhaustive {
            "every input"
        } else {
            "seeded inputs"
        },
        x_top = x_bits - 1,
        y_top = y_bits - 1,
    );
    Ok((text, count))
}
