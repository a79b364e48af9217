//! From a run of 32-bit sums to int8, whatever the number of channels.

use crate::lower::{ConvInt8, OutputRange, Rescale};
use crate::tuned::multiply::{Folded, multiply};
use crate::tuned::simd::{Aligned, Simd, VECTOR_BYTES};

/// The rows of the table: the fields of [`Folded`].
const FIELDS: usize = 6;

const RECTIFIED: u8 = 0;
const SIGNED: u8 = 1;
const FLOAT: u8 = 2;

pub(super) struct Requantizer {
    /// Each row repeats the channels' constants, so that a load can start at any channel.
    table: Aligned,
    row: usize,
    channels: usize,
    mode: u8,
    /// The channels that the vector formula cannot do.
    awkward: Vec<(usize, Rescale)>,
    range: OutputRange,
}

/// The least and the greatest sum that `channel` can have.
fn reach(layer: &ConvInt8, channel: usize) -> [i64; 2] {
    let taps = layer.filter.geometry.taps;
    let (mut above, mut below) = (0, 0);
    for tap in 0..taps[0] * taps[1] {
        for &weight in layer.filter.weights_at(channel, tap) {
            let weight = i64::from(i32::from(weight) - layer.weight_zeros[channel]);
            (above, below) = (above + weight.max(0), below + weight.min(0));
        }
    }
    let [low, high] = [-128, 127].map(|x| i64::from(x - layer.input_zero));
    [above * low + below * high, above * high + below * low]
        .map(|sum| sum + i64::from(layer.bias[channel]))
}

fn constants(layer: &ConvInt8, channel: usize) -> Option<Folded<i32>> {
    let [low, high] = reach(layer, channel);
    let bound = high.max(-low);
    match layer.rescales[channel] {
        Rescale::Fixed(multiplier) => Folded::new(multiplier, bound).or_else(|| {
            // A channel that training switched off has a huge bias, and one output.
            let steps = multiplier.apply(i32::try_from(low).ok()?);
            let flat =
                multiplier.shift <= 0 && steps == multiplier.apply(i32::try_from(high).ok()?);
            flat.then(|| Folded::constant(steps))
        }),
        Rescale::Float(factor) => (bound as f32 * factor < 1e9).then(|| Folded {
            mantissa: factor.to_bits() as i32,
            ..Folded::constant(0)
        }),
        Rescale::Double(_) => None,
    }
}

impl Requantizer {
    pub fn new(layer: &ConvInt8) -> Self {
        let (channels, range) = (layer.bias.len(), layer.output);
        let folded: Vec<_> = (0..channels)
            .map(|channel| constants(layer, channel))
            .collect();
        let of = |lane: usize| folded[lane % channels].unwrap_or(Folded::constant(0));
        let row = channels.next_multiple_of(VECTOR_BYTES / 4) + VECTOR_BYTES;
        let mut table = Aligned::zeroed(FIELDS * row);
        for lane in 0..row {
            let Folded {
                left,
                mantissa,
                offset,
                if_negative,
                right,
                ..
            } = of(lane);
            let fields = [
                left,
                mantissa,
                of(lane + 1).mantissa,
                offset,
                if_negative,
                right,
            ];
            for (field, value) in fields.into_iter().enumerate() {
                table[field * row + lane] = value;
            }
        }
        let mode = match layer.rescales[0] {
            Rescale::Float(_) => FLOAT,
            _ if i32::from(range.min) >= range.zero_point => RECTIFIED,
            _ => SIGNED,
        };
        let awkward = (0..channels).filter(|&channel| folded[channel].is_none());
        let awkward = awkward
            .map(|channel| (channel, layer.rescales[channel]))
            .collect();
        Self {
            table,
            row,
            channels,
            mode,
            awkward,
            range,
        }
    }

    /// `sums` starts at channel 0, and is at least [`VECTOR_BYTES`] entries longer than `output`.
    pub fn run<S: Simd>(&self, simd: S, sums: &[i32], output: &mut [i8]) {
        match self.mode {
            RECTIFIED => self.vectors::<S, RECTIFIED>(simd, sums, output),
            SIGNED => self.vectors::<S, SIGNED>(simd, sums, output),
            _ => self.vectors::<S, FLOAT>(simd, sums, output),
        }
        for &(channel, rescale) in &self.awkward {
            for at in (channel..output.len()).step_by(self.channels) {
                output[at] = self.range.store(rescale.apply(sums[at]));
            }
        }
    }

    fn vectors<S: Simd, const MODE: u8>(&self, simd: S, sums: &[i32], output: &mut [i8]) {
        let Self {
            row,
            channels,
            range,
            ..
        } = *self;
        let table = &self.table[..FIELDS * row];
        simd.enter(
            #[inline(always)]
            move || {
                let width = 4 * S::LANES;
                // Blocks this far apart start at the same channel, and share their constants.
                let period = (channels >> channels.trailing_zeros().min(width.ilog2())) * width;
                let (mut channel, advance) = (0, width % channels);
                for first in (0..period.min(output.len())).step_by(width) {
                    let factors: [Folded<S::V>; 4] = std::array::from_fn(
                        #[inline(always)]
                        |part| {
                            // SAFETY: `channel < channels`, and each row is at least `width` longer.
                            let [left, mantissa, next, offset, if_negative, right] = unsafe {
                                let start = table.as_ptr().add(channel + part * S::LANES);
                                [0, 1, 2, 3, 4, 5].map(|field| {
                                    start.add(field * row).cast::<S::V>().read_unaligned()
                                })
                            };
                            Folded {
                                left,
                                mantissa,
                                next,
                                offset,
                                if_negative,
                                right,
                            }
                        },
                    );
                    let mut at = first;
                    while at < output.len() {
                        let (sums, mut steps) = (&sums[at..at + width], [simd.splat(0); 4]);
                        for (part, (steps, by)) in steps.iter_mut().zip(&factors).enumerate() {
                            let x = simd.load(&sums[part * S::LANES..]);
                            *steps = match MODE {
                                RECTIFIED => multiply::<S, false>(simd, x, by),
                                SIGNED => multiply::<S, true>(simd, x, by),
                                _ => simd
                                    .to_integers(simd.mul_floats(simd.to_floats(x), by.mantissa)),
                            };
                        }
                        simd.store(&mut output[at..], simd.narrow(steps, range));
                        at += period;
                    }
                    channel += advance;
                    if channel >= channels {
                        channel -= channels;
                    }
                }
            },
        );
    }
}
