//! Columns from the past of some series: lags, means, and scaling by the night so far.

use std::collections::VecDeque;

use crate::series::{finite, mean};
use crate::{Column, Error, Result};

/// The most steps that a model may look back.
const LONGEST_PAST: usize = 8640;

#[derive(Debug, Clone, Default)]
struct Past {
    /// Newest first.
    values: VecDeque<f32>,
    length: usize,
    /// The known values in order, if a column is scaled by them.
    sorted: Option<Vec<f32>>,
}

impl Past {
    fn push(&mut self, value: f32) {
        let value = finite(value);
        let full = self.values.len() == self.length;
        let dropped = full.then(|| self.values.pop_back()).flatten();
        self.values.push_front(value);
        if let Some(sorted) = &mut self.sorted {
            if let Some(dropped) = dropped.filter(|it| !it.is_nan()) {
                sorted.remove(sorted.partition_point(|&it| it < dropped));
            }
            if !value.is_nan() {
                sorted.insert(sorted.partition_point(|&it| it < value), value);
            }
        }
    }

    fn value(&self, column: &Column) -> f32 {
        let [newest, oldest] = [column.last, column.first].map(|it| it.unsigned_abs() as usize);
        let known = self.values.len();
        let span = self.values.range(newest.min(known)..known.min(oldest + 1));
        let value = mean(span.map(|&it| it.into())) as f32;
        match &self.sorted {
            Some(sorted) if column.scaled && !sorted.is_empty() => {
                let [low, middle, high] = [1, 5, 9].map(|it| sorted[sorted.len() * it / 10]);
                finite((value - middle) / (high - low))
            }
            _ => value,
        }
    }
}

/// Turns one value a step of each of some series into one row a step of [`Column`]s.
///
/// Here a column's `first` and `last` count steps, and are at most 0. A scaled column is centred on
/// the median of its series' past, and divided by the distance between the outer deciles.
#[derive(Debug, Clone)]
pub struct History {
    pasts: Vec<Past>,
    columns: Vec<(usize, Column)>,
}

impl History {
    /// For the series of these `names`. Scaling looks back `memory` steps.
    pub fn new(names: &[String], columns: &[Column], memory: usize) -> Result<Self> {
        let unread = Past {
            length: 1,
            ..Past::default()
        };
        let mut pasts = vec![unread; names.len()];
        let place = |column: &Column| {
            let reach = column.first.unsigned_abs() as usize + 1;
            let length = reach.max(if column.scaled { memory } else { 0 });
            let is_past = column.first <= column.last && column.last <= 0 && length <= LONGEST_PAST;
            let found = names.iter().position(|name| *name == column.name);
            let Some(at) = found.filter(|_| is_past) else {
                return Err(Error::Model(format!(
                    "a monitor cannot read {:?} from step {} to step {}",
                    column.name, column.first, column.last
                )));
            };
            pasts[at].length = pasts[at].length.max(length);
            if column.scaled {
                pasts[at].sorted = Some(Vec::new());
            }
            Ok((at, column.clone()))
        };
        let columns = columns.iter().map(place).collect::<Result<_>>()?;
        Ok(Self { pasts, columns })
    }

    /// Takes the next value of each series, with NaN for a missing one, and gives the columns.
    pub fn push(&mut self, values: &[f32]) -> Vec<f32> {
        for (index, past) in self.pasts.iter_mut().enumerate() {
            past.push(values.get(index).copied().unwrap_or(f32::NAN));
        }
        let value = |(at, column): &(usize, Column)| self.pasts[*at].value(column);
        self.columns.iter().map(value).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn history(columns: &[(bool, i32, i32)], memory: usize) -> Result<History> {
        let column = |&(scaled, first, last)| Column {
            name: "x".into(),
            scaled,
            first,
            last,
        };
        let columns: Vec<Column> = columns.iter().map(column).collect();
        History::new(&["x".into()], &columns, memory)
    }

    #[test]
    fn lags_means_and_scales_see_only_their_past() {
        let mut history = history(&[(false, -2, -2), (false, -3, 0), (true, 0, 0)], 10).unwrap();
        assert!(history.push(&[1e9])[0].is_nan());
        let rows: Vec<Vec<f32>> = (1..=100).map(|it| history.push(&[it as f32])).collect();
        assert_eq!(rows[99], [98.0, 98.5, (100.0 - 96.0) / (100.0 - 92.0)]);
        assert_eq!(history.push(&[f32::INFINITY])[..2], [99.0, 99.0]);
        assert_eq!(history.pasts[0].sorted.as_ref().unwrap().len(), 9);
    }

    #[test]
    fn the_future_and_an_endless_past_are_refused() {
        for span in [(0, 1), (-1, -2), (i32::MIN, 0)] {
            assert!(history(&[(false, span.0, span.1)], 10).is_err());
        }
        assert!(history(&[(true, 0, 0)], usize::MAX).is_err());
    }
}
