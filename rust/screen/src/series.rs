//! Statistics of series in which NaN is a missing value.

/// The value that `share` of the known values lie below. NaN if none is known.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut known: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    let Some(last) = known.len().checked_sub(1) else {
        return f64::NAN;
    };
    let rank = (share * last as f64).round() as usize;
    *known.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// The mean of the known values. NaN if none is known.
pub(crate) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let known = values.filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Entry `k` is the mean of the known values from `k + first` to `k + last`.
pub(crate) fn moving_mean(values: &[f64], first: i32, last: i32) -> Vec<f64> {
    let mut totals = Vec::with_capacity(values.len() + 1);
    let (mut sum, mut count) = (0.0, 0.0);
    totals.push((sum, count));
    for value in values {
        if !value.is_nan() {
            (sum, count) = (sum + value, count + 1.0);
        }
        totals.push((sum, count));
    }
    let length = values.len() as i64;
    let total = |index: i64| totals[index.clamp(0, length) as usize];
    let around = |index: i64| {
        let start = total(index + i64::from(first));
        let end = total(index + i64::from(last) + 1);
        (end.0 - start.0) / (end.1 - start.1)
    };
    (0..length).map(around).collect()
}

/// The value, with infinity as missing.
pub(crate) fn finite(value: f32) -> f32 {
    if value.is_finite() { value } else { f32::NAN }
}

/// The probability of these log odds.
pub(crate) fn sigmoid(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAN: f64 = f64::NAN;

    #[test]
    fn missing_values_take_no_part() {
        let values = [1.0, NAN, 3.0, 8.0, NAN, NAN];
        assert_eq!(mean(values.into_iter()), 4.0);
        assert_eq!(quantile(values.into_iter(), 0.5), 3.0);
        let means = moving_mean(&values, -1, 1);
        assert_eq!(means[..5], [1.0, 2.0, 5.5, 5.5, 8.0]);
        assert!(means[5].is_nan());
        assert!(quantile([NAN].into_iter(), 0.5).is_nan());
    }
}
