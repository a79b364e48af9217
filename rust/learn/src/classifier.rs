//! What every trained model can do.

use crate::{Matrix, Result};

/// A trained model.
pub trait Classifier: Send + Sync {
    /// The number of features in a row.
    fn features(&self) -> usize;

    /// The number of classes.
    fn classes(&self) -> usize;

    /// The probability of each class, [`classes`](Self::classes) values a row.
    fn predict_proba(&self, x: Matrix<'_>) -> Result<Vec<f64>>;

    /// The class of each row. Of classes that tie, the lowest wins.
    fn predict_classes(&self, x: Matrix<'_>) -> Result<Vec<u32>> {
        Ok(winners(&self.predict_proba(x)?, self.classes()))
    }

    /// The model in a compact, versioned form with a checksum. Each model has `from_bytes`.
    fn to_bytes(&self) -> Vec<u8>;
}

/// The position of the first largest value in each row.
pub(crate) fn winners(scores: &[f64], width: usize) -> Vec<u32> {
    let winner =
        |row: &[f64]| (1..width).fold(0, |best, at| if row[at] > row[best] { at } else { best });
    scores
        .chunks_exact(width)
        .map(|row| winner(row) as u32)
        .collect()
}

/// Scales `values` to sum to one, unless all are zero.
pub(crate) fn normalise(values: &mut [f64]) {
    let total: f64 = values.iter().sum();
    if total > 0.0 {
        values.iter_mut().for_each(|value| *value /= total);
    }
}

/// Probabilities from log odds: one margin for two classes, else one for each class.
pub(crate) fn logistic_link<T: Copy + Into<f64>>(margins: &[T], probabilities: &mut [f64]) {
    if let [margin] = *margins {
        let margin: f64 = margin.into();
        let odds = (-margin.abs()).exp();
        let likelier = 1.0 / (1.0 + odds);
        probabilities[usize::from(margin > 0.0)] = likelier;
        probabilities[usize::from(margin <= 0.0)] = odds * likelier;
        return;
    }
    let largest = margins
        .iter()
        .fold(f64::MIN, |most, &margin| most.max(margin.into()));
    for (probability, &margin) in probabilities.iter_mut().zip(margins) {
        *probability = (margin.into() - largest).exp();
    }
    normalise(probabilities);
}

/// How many margins [`logistic_link`] takes.
pub(crate) fn margin_count(classes: usize) -> usize {
    if classes == 2 { 1 } else { classes }
}
