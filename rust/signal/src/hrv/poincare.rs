//! The plot of each interval against the next: its ellipse, its asymmetry, and fragmentation.

use std::f64::consts::{PI, SQRT_2};

use super::window::{Window, direction};
use crate::isa::vectorised;
use crate::stats::{deviation, mean_of};

#[rustfmt::skip]
pub(super) const NAMES: [&str; 14] = [
    "sd1", "sd2", "sd1_sd2", "ellipse_area", "csi", "cvi", "guzik_index", "porta_index",
    "slope_index", "area_index", "pip", "ials", "pss", "pas",
];

pub(super) fn features(window: &Window) -> [f64; 14] {
    let differences = &window.differences;
    let mut sums = Vec::with_capacity(differences.len());
    for run in &window.runs {
        sums.extend(run.iter().zip(&run[1..]).map(|(a, b)| a + b));
    }
    let (sd1, sd2) = (deviation(differences) / SQRT_2, deviation(&sums) / SQRT_2);
    let [guzik, porta, slope, area] = asymmetry(differences, &sums);
    let [pip, ials, pss, pas] = fragmentation(window);
    [
        sd1,
        sd2,
        sd1 / sd2,
        PI * sd1 * sd2,
        sd2 / sd1,
        (16.0 * sd1 * sd2).log10(),
        guzik,
        porta,
        slope,
        area,
        pip,
        ials,
        pss,
        pas,
    ]
}

/// The indices of Guzik, of Porta, of slope and of area, in percent.
fn asymmetry(differences: &[f64], sums: &[f64]) -> [f64; 4] {
    let angles = vectorised(
        #[inline(always)]
        || angles(differences, sums),
    );
    let points = differences.iter().zip(sums).zip(&angles);
    let sector = |((d, sum), angle): ((&f64, &f64), &f64)| angle * (d * d + sum * sum);
    let sectors: Vec<f64> = points.map(sector).collect();
    let percent_above =
        |signed: &[f64]| 50.0 + 50.0 * mean_of(signed, |value| value) / mean_of(signed, f64::abs);
    let share = |heading| {
        differences
            .iter()
            .filter(|&&d| direction(d) == heading)
            .count() as f64
    };
    let (below, above) = (share(-1), share(1));
    [
        percent_above(differences),
        100.0 * below / (below + above),
        percent_above(&angles),
        percent_above(&sectors),
    ]
}

/// The angle of each point from the line of identity.
#[inline(always)]
fn angles(differences: &[f64], sums: &[f64]) -> Vec<f64> {
    // Nearly all are small enough for the series of the arctangent, which vectorises.
    const SERIES: [f64; 5] = [1.0 / 9.0, -1.0 / 7.0, 0.2, -1.0 / 3.0, 1.0];
    let mut angles = vec![0.0; sums.len()];
    for ((angle, difference), sum) in angles.iter_mut().zip(differences).zip(sums) {
        let ratio = difference / sum;
        *angle = ratio
            * SERIES
                .iter()
                .fold(-1.0 / 11.0, |sum, term| sum * (ratio * ratio) + term);
    }
    for ((angle, difference), sum) in angles.iter_mut().zip(differences).zip(sums) {
        if angle.abs() > 0.125 {
            *angle = (difference / sum).atan();
        }
    }
    angles
}

/// Costa's PIP, IALS, PSS and PAS, as fractions.
fn fragmentation(window: &Window) -> [f64; 4] {
    let [
        mut inflections,
        mut moves,
        mut segments,
        mut in_long_segments,
    ] = [0_u32; 4];
    let [mut alternations, mut long_alternations] = [0_u32; 2];
    for run in &window.runs {
        let (mut previous, mut segment, mut alternation) = (0, 0, 0);
        // Written without branches: the direction of the next beat cannot be predicted.
        for (index, pair) in run.windows(2).enumerate() {
            let heading = direction(pair[1] - pair[0]);
            let (moved, kept) = (u32::from(heading != 0), u32::from(heading == previous));
            let turned = u32::from(index > 0) * (1 - kept);
            segment = moved * (kept * segment + 1);
            alternation = turned * (alternation + 1);
            previous = heading;
            inflections += turned;
            moves += moved;
            segments += u32::from(segment == 1);
            in_long_segments += 3 * u32::from(segment == 3) + u32::from(segment > 3);
            alternations += u32::from(alternation == 1);
            long_alternations += u32::from(alternation == 4);
        }
    }
    [
        (inflections, window.differences.len() as u32 + 1),
        (segments, moves),
        (moves - in_long_segments, moves),
        (long_alternations, alternations),
    ]
    .map(|(part, whole)| f64::from(part) / f64::from(whole))
}
