//! Nests of strided loops, which describe broadcasts, reductions and every move of data.

/// One loop that advances two positions, counted in elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loop {
    /// How many times it runs.
    pub count: usize,
    /// How far each position moves per turn.
    pub strides: [isize; 2],
}

/// Calls `visit` with both positions at each turn of `loops`, of which the first is outermost.
pub fn walk(loops: &[Loop], start: [usize; 2], visit: &mut impl FnMut([usize; 2])) {
    match loops {
        [] => visit(start),
        [last] => (0..last.count).for_each(|turn| visit(last.advance(start, turn))),
        [first, rest @ ..] => {
            (0..first.count).for_each(|turn| walk(rest, first.advance(start, turn), visit));
        }
    }
}

impl Loop {
    /// The positions after `turns` turns from `start`.
    #[inline]
    pub fn advance(&self, start: [usize; 2], turns: usize) -> [usize; 2] {
        [0, 1].map(|side| start[side].wrapping_add_signed(self.strides[side] * turns as isize))
    }
}

/// The same walk in the fewest loops, and never in none.
pub(super) fn merged(loops: impl IntoIterator<Item = Loop>) -> Vec<Loop> {
    let mut nest: Vec<Loop> = Vec::new();
    for inner in loops.into_iter().filter(|it| it.count != 1) {
        match nest.last_mut() {
            Some(outer) if outer.strides == inner.strides.map(|it| it * inner.count as isize) => {
                *outer = Loop {
                    count: outer.count * inner.count,
                    ..inner
                };
            }
            _ => nest.push(inner),
        }
    }
    if nest.is_empty() {
        nest.push(Loop {
            count: 1,
            strides: [1, 1],
        });
    }
    nest
}

/// The distance between neighbours along each axis of a row-major tensor.
pub(super) fn strides(shape: &[usize]) -> Vec<isize> {
    (1..=shape.len())
        .map(|next| shape[next..].iter().product::<usize>() as isize)
        .collect()
}
