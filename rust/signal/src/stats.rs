//! Small statistics that the feature tables share. What cannot be computed is NaN.

use crate::isa::vectorised;

const LANES: usize = 8;

/// `f64::min` in one instruction. It ignores a NaN in `new` only.
pub(crate) fn smaller(old: f64, new: f64) -> f64 {
    if new < old { new } else { old }
}

/// `f64::max` in one instruction. It ignores a NaN in `new` only.
pub(crate) fn larger(old: f64, new: f64) -> f64 {
    if new > old { new } else { old }
}

/// The lowest and the highest value that is not NaN.
pub(crate) fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high), value| (smaller(low, value), larger(high, value));
    values.fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

/// The sum of `term` over pairs of values.
pub(crate) fn sum_pairs(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    vectorised(
        #[inline(always)]
        || sum_in_lanes(left, right, term),
    )
}

/// The lanes fix the order of the additions, so every CPU gives the same sum.
#[inline(always)]
fn sum_in_lanes(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let length = left.len().min(right.len());
    let (left_chunks, left_rest) = left[..length].as_chunks::<LANES>();
    let (right_chunks, right_rest) = right[..length].as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (left, right) in left_chunks.iter().zip(right_chunks) {
        for lane in 0..LANES {
            lanes[lane] += term(left[lane], right[lane]);
        }
    }
    let rest = left_rest.iter().zip(right_rest);
    rest.fold(lanes.iter().sum(), |sum, (&a, &b)| sum + term(a, b))
}

/// The mean of `term` over `values`.
pub(crate) fn mean_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    sum_pairs(values, values, |value, _| term(value)) / values.len() as f64
}

/// The mean. That of equal values is exactly their value, so that their spread is zero.
pub(crate) fn mean(values: &[f64]) -> f64 {
    let first = values.first().copied().unwrap_or(f64::NAN);
    first + mean_of(values, |value| value - first)
}

/// The sample standard deviation.
pub(crate) fn deviation(values: &[f64]) -> f64 {
    let (centre, count) = (mean(values), values.len() as f64);
    (mean_of(values, |value| (value - centre).powi(2)) * count / (count - 1.0)).sqrt()
}

/// The skewness and the excess kurtosis, without correction for bias.
pub(crate) fn shape(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    let variance = mean_of(values, |value| (value - centre).powi(2));
    (
        mean_of(values, |value| (value - centre).powi(3)) / (variance * variance.sqrt()),
        mean_of(values, |value| (value - centre).powi(4)) / variance.powi(2) - 3.0,
    )
}

/// The value below which `share` of `sorted` lies, by linear interpolation.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let Some(last) = sorted.len().checked_sub(1) else {
        return f64::NAN;
    };
    let position = share * last as f64;
    let below = position as usize;
    let step = sorted[last.min(below + 1)] - sorted[below];
    sorted[below] + (position - below as f64) * step
}

/// The value of rank `share` among `values`, which it reorders.
pub(crate) fn select(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else {
        return f64::NAN;
    };
    let rank = (share * last as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The median of the five values around `index`, or of the nearest five at either end.
///
/// It ignores one or two outliers, yet follows a step or a slope exactly.
pub(crate) fn median_around(values: &[f64], index: usize) -> f64 {
    let start = index.saturating_sub(2).min(values.len().saturating_sub(5));
    let of_three = |a, b, c| larger(smaller(a, b), smaller(larger(a, b), c));
    match values[start..] {
        [a, b, c, d, e, ..] => {
            let low = larger(smaller(a, b), smaller(c, d));
            of_three(low, smaller(larger(a, b), larger(c, d)), e)
        }
        [a, b, c] | [a, b, c, _] => of_three(a, b, c),
        _ => values[index],
    }
}

/// The slope of the least-squares line through `points`.
pub(crate) fn slope(points: impl Iterator<Item = (f64, f64)>) -> f64 {
    let [mut count, mut sum_x, mut sum_y, mut sum_xx, mut sum_xy] = [0.0; 5];
    for (x, y) in points {
        count += 1.0;
        sum_x += x;
        sum_y += y;
        sum_xx += x * x;
        sum_xy += x * y;
    }
    if count < 2.0 {
        return f64::NAN;
    }
    (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x)
}

/// The Shannon entropy, in bits, of a histogram.
pub(crate) fn entropy(counts: impl Iterator<Item = usize>) -> f64 {
    let (mut total, mut sum) = (0.0, 0.0);
    for count in counts {
        total += count as f64;
        if count > 1 {
            sum += count as f64 * (count as f64).log2();
        }
    }
    (total * total.log2() - sum) / total
}

/// Turns infinities into NaN, which classifiers take as missing.
pub(crate) fn forbid_infinity(row: &mut [f64]) {
    for value in row.iter_mut().filter(|value| value.is_infinite()) {
        *value = f64::NAN;
    }
}
