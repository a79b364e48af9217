//! Turns one value a beat into an evenly sampled signal.

/// Beats further apart than this, in seconds, leave a hole.
const LONGEST_BRIDGE: f64 = 6.0;

/// Writes the natural cubic spline through `values` at `times` into `samples`, which begin at
/// `start` seconds. Samples in a hole, or outside the times, are left as they are.
pub(crate) fn draw_spline(times: &[f64], values: &[f64], start: f64, fs: f64, samples: &mut [f64]) {
    let mut first = 0;
    for stretch in times.chunk_by(|before, after| after - before <= LONGEST_BRIDGE) {
        draw_stretch(
            stretch,
            &values[first..first + stretch.len()],
            start,
            fs,
            samples,
        );
        first += stretch.len();
    }
}

fn draw_stretch(times: &[f64], values: &[f64], start: f64, fs: f64, samples: &mut [f64]) {
    let knots = times.len();
    // Thomas's algorithm leaves a sixth of the second derivative at each knot in `bend`.
    let (mut bend, mut upper) = (vec![0.0; knots], vec![0.0; knots]);
    for knot in 1..knots - 1 {
        let (left, right) = (times[knot] - times[knot - 1], times[knot + 1] - times[knot]);
        let turn =
            (values[knot + 1] - values[knot]) / right - (values[knot] - values[knot - 1]) / left;
        let pivot = 2.0 * (left + right) - left * upper[knot - 1];
        upper[knot] = right / pivot;
        bend[knot] = (turn - left * bend[knot - 1]) / pivot;
    }
    for knot in (1..knots - 1).rev() {
        bend[knot] -= upper[knot] * bend[knot + 1];
    }
    let first = ((times[0] - start) * fs).ceil() as usize;
    let mut knot = 0;
    for (index, sample) in samples.iter_mut().enumerate().skip(first) {
        let time = start + f64::from(index as u32) / fs;
        if time > times[knots - 1] || knots < 2 {
            break;
        }
        while times[knot + 1] < time {
            knot += 1;
        }
        let (after, before) = (time - times[knot], times[knot + 1] - time);
        let width = after + before;
        let sag = bend[knot] * (width + before) + bend[knot + 1] * (width + after);
        *sample = values[knot] + after / width * (values[knot + 1] - values[knot] - before * sag);
    }
}
