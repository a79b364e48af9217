//! Convolutions, dense layers and pools as C.

use std::collections::BTreeMap;

use super::layers::{factor, float_layer, range};
use super::text::{braces, float};
use super::writer::Writer;
use crate::error::{Result, ensure};
use crate::lower::{ConvInt8, Geometry, Pool, Reducer};

/// Keeps every index in the routines within 32 bits.
const FARTHEST: usize = 1 << 30;
/// Keeps a pool's sum within 32 bits.
const MOST_TAPS: usize = 1 << 22;

pub(super) fn pixels(geometry: &Geometry) -> usize {
    geometry.output[..3].iter().product()
}

/// The dilation along `axis`, where it matters, and else 1.
fn dilation(geometry: &Geometry, axis: usize) -> usize {
    if geometry.taps[axis] > 1 {
        geometry.window.dilation[axis]
    } else {
        1
    }
}

/// For each number of rows and columns of taps inside the input, the pixels that have it.
pub(super) fn windows(geometry: &Geometry) -> Vec<(usize, usize, usize)> {
    let [down, across] = [0, 1].map(|axis| {
        let mut counts = BTreeMap::new();
        for at in 0..geometry.output[axis + 1] {
            *counts
                .entry(geometry.taps_inside(axis, at).len())
                .or_insert(0) += 1;
        }
        counts
    });
    let batch = geometry.output[0];
    let crossed = down.iter().flat_map(|(&rows, &high)| {
        across
            .iter()
            .map(move |(&columns, &wide)| (rows, columns, batch * high * wide))
    });
    crossed.collect()
}

impl Writer<'_> {
    /// The initialiser of a `geometry`, member by member.
    fn sizes(geometry: &Geometry) -> Result<[(&'static str, String); 8]> {
        let Geometry {
            input,
            output,
            taps,
            window,
        } = geometry;
        let stride = [0, 1].map(|axis| {
            if output[axis + 1] > 1 {
                window.stride[axis]
            } else {
                1
            }
        });
        let dilation = [0, 1].map(|axis| dilation(geometry, axis));
        let padding = window.padding.map(|sides| sides[0]);
        let far = |axis: usize| {
            let step = dilation[axis].saturating_mul(input[axis + 2..].iter().product());
            let reach = stride[axis]
                .saturating_mul(output[axis + 1])
                .max(window.span(axis, taps[axis]));
            step.max(reach).max(padding[axis]) >= FARTHEST
        };
        ensure!(
            !far(0) && !far(1),
            TooLarge,
            "its window reaches too far for 32-bit indices"
        );
        Ok([
            ("pixels", pixels(geometry).to_string()),
            ("input", braces(&input[1..3])),
            ("channels", input[3].to_string()),
            ("output", braces(&output[1..3])),
            ("taps", braces(taps)),
            ("stride", braces(stride)),
            ("dilation", braces(dilation)),
            ("padding", braces(padding)),
        ])
    }

    pub(super) fn geometry(&mut self, geometry: &Geometry) -> Result<String> {
        let sizes = Self::sizes(geometry)?;
        let members = sizes.each_ref().map(|(name, value)| (*name, value as _));
        Ok(self.structure("geometry", "sizes", &members))
    }

    /// Counts a routine that walks each channel's window: `lanes` at a time, and then singly.
    pub(super) fn count_windows(&mut self, routine: &str, geometry: &Geometry, lanes: bool) {
        let channels = geometry.input[3];
        let fours = if lanes { channels / 4 } else { 0 };
        self.count(routine, "pixel", pixels(geometry));
        for (rows, columns, pixels) in windows(geometry) {
            if [rows, columns] != geometry.taps {
                self.count("window_at", "edge", pixels);
            }
            let singles = [("one", channels - 4 * fours)];
            for (what, times) in singles.into_iter().chain(lanes.then_some(("four", fours))) {
                self.count(routine, what, pixels * times);
                self.count(routine, &format!("{what}_row"), pixels * times * rows);
                self.count(
                    routine,
                    &format!("{what}_tap"),
                    pixels * times * rows * columns,
                );
            }
        }
    }

    /// Defines a `filter`, and gives its address and its variant.
    fn filter(&mut self, layer: &ConvInt8, weights: &[i8], bias: &[i32]) -> (String, &'static str) {
        let ConvInt8 {
            rescales,
            weight_zeros,
            ..
        } = layer;
        let shared = rescales.iter().all(|it| *it == rescales[0]);
        let (variant, size, _) = factor(rescales[0]);
        let factors = rescales[..if shared { 1 } else { rescales.len() }]
            .iter()
            .map(|&it| factor(it).2);
        let factors = self.array((&format!("factor_{variant}"), size), "factors", factors);
        let zeros = match has_weight_zeros(layer) {
            true => self.array(("int8_t", 1), "weight_zeros", weight_zeros.iter()),
            false => "0".into(),
        };
        let stored_bias = self.array(("int32_t", 4), "bias", bias.iter());
        let stored_weights = self.array(("int8_t", 1), "weights", weights.iter());
        let address = self.structure(
            &format!("filter_{variant}"),
            "filter",
            &[
                ("weights", &stored_weights),
                ("weight_zeros", &zeros),
                ("bias", &stored_bias),
                ("factors", &factors),
                ("factor_step", &u8::from(!shared)),
                ("channels", &bias.len()),
                ("length", &(weights.len() / bias.len())),
                ("output", &range(layer.output)),
            ],
        );
        (address, variant)
    }

    pub(super) fn convolution(
        &mut self,
        layer: &ConvInt8,
        input: &str,
        output: &str,
    ) -> Result<()> {
        let (filter, geometry) = (&layer.filter, &layer.filter.geometry);
        let (channels, taps) = (layer.bias.len(), geometry.taps[0] * geometry.taps[1]);
        if filter.groups == channels
            && filter.depth() == 1
            && channels > 1
            && !has_weight_zeros(layer)
        {
            let weight = |at: usize| filter.weights_at(at % channels, at / channels)[0];
            let weights: Vec<i8> = (0..taps * channels).map(weight).collect();
            let (address, variant) = self.filter(layer, &weights, &layer.bias);
            let (routine, sizes) = (format!("depthwise_{variant}"), self.geometry(geometry)?);
            self.call(
                &routine,
                &[&address, &sizes, &layer.input_zero, &input, &output],
            );
            self.count_windows(&routine, geometry, true);
            return Ok(());
        }
        let tap = |at: usize| filter.weights_at(at / taps, at % taps);
        let weights: Vec<i8> = (0..channels * taps).flat_map(tap).copied().collect();
        let length = weights.len() / channels;
        let folded = weights
            .chunks(length)
            .enumerate()
            .map(|(channel, weights)| {
                let product =
                    |&it: &i8| layer.input_zero * (i32::from(it) - layer.weight_zeros[channel]);
                weights
                    .iter()
                    .map(product)
                    .fold(layer.bias[channel], i32::wrapping_sub)
            });
        let (address, variant) = self.filter(layer, &weights, &folded.collect::<Vec<_>>());
        let whole_input = length == geometry.input.iter().product::<usize>()
            && windows(geometry) == [(geometry.taps[0], geometry.taps[1], 1)];
        if whole_input {
            let routine = format!("dense_{variant}");
            self.call(&routine, &[&address, &input, &output]);
            self.count_products(&routine, layer, (1, channels.div_ceil(2)));
            return Ok(());
        }
        let (routine, how) = (format!("convolve_{variant}"), self.patching(layer)?);
        self.patch_bytes = self.patch_bytes.max(2 * length);
        self.call(&routine, &[&address, &how, &input, &output]);
        let pairs = filter.groups * pixels(geometry).div_ceil(2);
        let blocks = pairs * (channels / filter.groups).div_ceil(2);
        self.count(&routine, "pair", pairs);
        self.count(&routine, "channel", pairs * (channels / filter.groups));
        self.count(
            &routine,
            "sixteen",
            pairs * (channels / filter.groups).div_ceil(16),
        );
        self.count_products("dot_products", layer, (2 * pairs, blocks));
        Ok(())
    }

    /// Counts `blocks` of dot products in `inner`, over so many `patches`.
    fn count_products(&mut self, inner: &str, layer: &ConvInt8, (patches, blocks): (usize, usize)) {
        let length = layer.filter.weights.len() / layer.bias.len();
        self.count(inner, "block", blocks);
        self.count(inner, "word", blocks * (length / 4));
        self.count(inner, "byte", blocks * (length % 4));
        self.count(inner, "has_words", blocks * usize::from(length >= 4));
        self.count(
            inner,
            "has_bytes",
            blocks * usize::from(!length.is_multiple_of(4)),
        );
        if has_weight_zeros(layer) {
            self.count("total", "value", patches * length);
            self.count("total", "block", blocks);
        }
    }

    fn patching(&mut self, layer: &ConvInt8) -> Result<String> {
        let (geometry, groups, depth) = (
            &layer.filter.geometry,
            layer.filter.groups,
            layer.filter.depth(),
        );
        let [down, across] = geometry.taps;
        let in_rows = groups == 1 && dilation(geometry, 1) == 1;
        let rows_join = down == 1 || across == geometry.input[2] && dilation(geometry, 0) == 1;
        let in_one_piece = down * across == 1 || in_rows && rows_join;
        for (rows, columns, pixels) in windows(geometry) {
            let (whole, patches) = ([rows, columns] == geometry.taps, pixels * groups);
            if whole && in_one_piece {
                continue;
            }
            let (runs, run) = if in_rows {
                (rows, columns)
            } else {
                (rows * columns, 1)
            };
            self.count("patch_at", "gather", patches);
            self.count("patch_at", "row", patches * rows);
            self.count("patch_at", "run", patches * runs);
            self.count_copies(patches * runs, run * depth);
            if !whole {
                self.count("window_at", "edge", patches);
                self.count("fill", "call", patches);
                self.count("fill", "value", patches * down * across * depth);
            }
        }
        let sizes = Self::sizes(geometry)?.map(|(name, value)| (format!("sizes.{name}"), value));
        let in_one_piece = u8::from(in_one_piece);
        let mut members: Vec<_> = sizes
            .iter()
            .map(|(name, value)| (name.as_str(), value as _))
            .collect();
        members.extend([
            ("groups", &groups as &dyn std::fmt::Display),
            ("input_zero", &layer.input_zero),
            ("in_one_piece", &in_one_piece),
        ]);
        Ok(self.structure("patching", "patching", &members))
    }

    pub(super) fn pool(&mut self, pool: &Pool, input: &str, output: &str) -> Result<()> {
        let Pool {
            geometry,
            count_include_pad,
            reducer,
        } = pool;
        let taps = geometry.taps[0].saturating_mul(geometry.taps[1]);
        ensure!(
            taps <= MOST_TAPS,
            TooLarge,
            "its window has over {MOST_TAPS} taps"
        );
        let sizes = self.geometry(geometry)?;
        let (routine, how) = match *reducer {
            Reducer::MaxInt8(range) => {
                self.call(
                    "max_pool",
                    &[&sizes, &range.min, &range.max, &input, &output],
                );
                self.count_windows("max_pool", geometry, true);
                return Ok(());
            }
            Reducer::AverageInt8(output) => {
                let how = self.structure("averaging_whole", "mean", &[("output", &range(output))]);
                ("average_pool_whole", how)
            }
            Reducer::AverageViaFloat {
                input,
                scale,
                offset,
                output,
            } => {
                let how = self.structure(
                    "averaging_float",
                    "mean",
                    &[
                        ("output", &range(output)),
                        ("input_zero", &input.zero_point),
                        ("offset", &offset),
                        ("input_scale", &float(input.scale)),
                        ("output_scale", &float(scale)),
                    ],
                );
                ("average_pool_float", how)
            }
            _ => return Err(float_layer()),
        };
        self.call(
            routine,
            &[&how, &sizes, &u8::from(*count_include_pad), &input, &output],
        );
        self.count_windows(routine, geometry, false);
        Ok(())
    }
}

fn has_weight_zeros(layer: &ConvInt8) -> bool {
    layer.weight_zeros.iter().any(|&zero| zero != 0)
}
