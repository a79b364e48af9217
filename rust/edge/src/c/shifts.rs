//! The layers of binarised networks as C.

use super::windows::{pixels, windows};
use super::writer::Writer;
use crate::error::{Result, ensure};
use crate::graph::{Accumulator, Terms};
use crate::lower::{Accumulate, Layer};

impl Writer<'_> {
    pub(super) fn accumulate(&mut self, kernel: &Accumulate, node: &Layer) -> Result<()> {
        let Accumulate {
            layer,
            geometry,
            dtype,
        } = kernel;
        let (input, output) = (self.tensor(node.inputs[0]), self.tensor(node.output));
        let (bits, pixels, rule) = (8 * dtype.size(), pixels(geometry), self.outcome(layer));
        let (routine, channels) = match &layer.terms {
            Terms::Signs { groups, weights } => {
                let weights = weights.iter().map(|byte| format!("{byte:#04x}"));
                let weights = self.array(("uint8_t", 1), "weights", weights);
                let (length, channels) = (layer.fan_in(), layer.bias.len());
                let members: [(_, &dyn std::fmt::Display); 5] = [
                    ("weights", &weights),
                    ("rule", &rule),
                    ("length", &length),
                    ("depth", &layer.depth()),
                    ("neurons", &(channels / groups)),
                ];
                let signs = self.structure("signs", "signs", &members);
                if *groups == 1 && layer.is_pointwise() {
                    let routine = format!("signed_dense{bits}");
                    self.call(&routine, &[&signs, &pixels, &input, &output]);
                    self.count(&routine, "row", pixels);
                } else {
                    let sizes = self.geometry(geometry)?;
                    self.patch_bytes = self.patch_bytes.max(length * dtype.size());
                    let routine = format!("signed_conv{bits}");
                    self.call(&routine, &[&signs, &sizes, &"patches", &input, &output]);
                    self.count_gathering(&routine, kernel, *groups);
                }
                let (sums, neurons) = (format!("signed_sums{bits}"), pixels * channels);
                self.count(&sums, "eight", neurons * (length / 8));
                self.count(&sums, "one", neurons * (length % 8));
                self.count(&sums, "has_eights", neurons * usize::from(length >= 8));
                self.count(&sums, "has_ones", neurons * usize::from(length % 8 > 0));
                (sums, channels)
            }
            Terms::Sum | Terms::Max => {
                let kind = if layer.terms == Terms::Max {
                    "max"
                } else {
                    "sum"
                };
                let (routine, sizes) = (format!("shifted_{kind}{bits}"), self.geometry(geometry)?);
                self.call(&routine, &[&rule, &sizes, &input, &output]);
                self.count_windows(&routine, geometry, false);
                (routine, 0)
            }
            Terms::Factors(factors) => {
                ensure!(factors.len() <= 2, Unsupported, "C adds two inputs at most");
                let (all, routine) = (factors.concat(), format!("shifted_add{bits}"));
                let second = node.inputs.get(1).map_or("0".into(), |&id| self.tensor(id));
                let array = self.array(("int16_t", 2), "factors", all.iter());
                self.call(
                    &routine,
                    &[&rule, &array, &pixels, &input, &second, &output],
                );
                let length = |it: &i16| (16 - it.unsigned_abs().leading_zeros()) as usize;
                self.count(&routine, "row", pixels);
                self.count("by_shifts", "call", pixels * all.len());
                self.count(
                    "by_shifts",
                    "bit",
                    pixels * all.iter().map(length).sum::<usize>(),
                );
                (routine, layer.bias.len())
            }
        };
        let leftward = layer.shifts.iter().filter(|&&shift| shift < 0).count();
        self.count("outcome", "left", pixels * leftward);
        self.count(&routine, "result", pixels * channels);
        Ok(())
    }

    /// Each weight of -1 adds a complement, so the bias has one more for it.
    fn outcome(&mut self, layer: &Accumulator) -> String {
        let bias = layer.bias.iter().enumerate().map(|(channel, bias)| {
            let negative = (0..layer.fan_in()).filter(|&at| layer.weight(channel, at) < 0);
            bias + negative.count() as i32
        });
        let members: [(_, &dyn std::fmt::Display); 5] = [
            ("bias", &self.array(("int32_t", 4), "bias", bias)),
            (
                "shifts",
                &self.array(("int8_t", 1), "shifts", layer.shifts.iter()),
            ),
            ("channels", &layer.bias.len()),
            ("low", &layer.range[0]),
            ("high", &layer.range[1]),
        ];
        self.structure("outcome", "outcome", &members)
    }

    fn count_gathering(&mut self, routine: &str, kernel: &Accumulate, groups: usize) {
        let (geometry, depth, size) = (&kernel.geometry, kernel.layer.depth(), kernel.dtype.size());
        let in_one_run = groups == 1 && (geometry.taps[1] == 1 || geometry.window.dilation[1] == 1);
        for (rows, columns, pixels) in windows(geometry) {
            if [rows, columns] != geometry.taps {
                self.count("window_at", "edge", pixels);
                self.count("fill", "call", pixels);
                self.count("fill", "value", pixels * kernel.layer.fan_in() * size);
            }
            let rows = pixels * groups * rows * usize::from(columns > 0);
            self.count(routine, "pixel", pixels);
            self.count(routine, "group", pixels * groups);
            if in_one_run {
                self.count(routine, "run", rows);
                self.count_copies(rows, columns * depth * size);
            } else if depth == 1 {
                self.count(routine, "row", rows);
                self.count(routine, "value", rows * columns);
            } else {
                self.count(routine, "row", rows);
                self.count(routine, "tap", rows * columns);
                self.count_copies(rows * columns, depth * size);
            }
        }
    }
}
