//! Finds a node's best cut among its features, on one thread or several.

use rayon::prelude::*;

use super::binning::{Binned, GROUP};
use super::criterion::Criterion;
use super::histogram::{Cut, GroupHistogram, Sample, Scanner, better, fill, subtract};

/// Fewer visits to bins than this are not worth sharing among threads.
const SHARED_WORK: usize = 8192;

/// A node's histograms for every feature. A child's is its parent's less its sibling's.
pub type Table = Vec<GroupHistogram>;

/// The search for one node's best cut among `features`, which are in rising order.
pub struct Search<'a> {
    pub binned: &'a Binned,
    pub criterion: &'a Criterion,
    pub sample: Sample<'a>,
    pub features: Vec<usize>,
}

impl Search<'_> {
    pub fn one(&self, scanner: &mut Scanner, feature: usize) -> Option<Cut> {
        scanner.search(
            self.criterion,
            feature,
            &self.binned.columns[feature].bins,
            self.sample,
        )
    }

    pub fn in_rows(&self, scanners: &mut [Scanner]) -> Option<Cut> {
        let among = |(scanner, features): (&mut Scanner, &[usize])| {
            features.iter().fold(None, |best, &feature| {
                better(best, self.one(scanner, feature))
            })
        };
        if scanners.len() == 1 || self.features.len() * self.sample.rows.len() < SHARED_WORK {
            return among((&mut scanners[0], &self.features));
        }
        let shares = self
            .features
            .par_chunks(self.features.len().div_ceil(scanners.len()));
        scanners
            .par_iter_mut()
            .zip(shares)
            .map(among)
            .reduce(|| None, better)
    }

    fn in_group(
        &self,
        scanner: &mut Scanner,
        group: usize,
        histogram: &GroupHistogram,
    ) -> Option<Cut> {
        let first = self
            .features
            .partition_point(|feature| feature / GROUP < group);
        let members = self.features[first..]
            .iter()
            .take_while(|&feature| feature / GROUP == group);
        members.fold(None, |best, &feature| {
            better(
                best,
                scanner.scan(
                    self.criterion,
                    feature,
                    &histogram[feature % GROUP],
                    self.sample.total,
                ),
            )
        })
    }
}

/// A group's number, the histograms to fill, and those to take them out of.
type Group<'a> = (
    usize,
    &'a mut GroupHistogram,
    Option<&'a mut GroupHistogram>,
);

/// Fills the first table from its rows and takes that out of the second, if any, which holds the
/// parent's sums. Each group is searched while it is still in the cache.
pub fn search_tables(
    searches: &[Search<'_>],
    tables: &mut [Table],
    scanners: &mut [Scanner],
) -> Vec<Option<Cut>> {
    let (counted, inherited) = tables.split_at_mut(1);
    let mut inherited = inherited.iter_mut().flatten();
    let mut groups: Vec<_> = counted[0]
        .iter_mut()
        .enumerate()
        .map(|(group, small)| (group, small, inherited.next()))
        .collect();
    let work = |(scanner, groups): (&mut Scanner, &mut [Group<'_>])| {
        let mut best = [None; 2];
        for (group, small, large) in groups {
            fill(
                small,
                &searches[0].binned.groups[*group],
                searches[0].sample,
            );
            best[0] = better(best[0], searches[0].in_group(scanner, *group, small));
            if let Some(large) = large {
                subtract(large, small);
                best[1] = better(best[1], searches[1].in_group(scanner, *group, large));
            }
        }
        best
    };
    if let [scanner] = scanners {
        return work((scanner, &mut groups)).to_vec();
    }
    let share = groups.len().div_ceil(scanners.len());
    let found = scanners
        .par_iter_mut()
        .zip(groups.par_chunks_mut(share))
        .map(work);
    found
        .reduce(
            || [None; 2],
            |a, b| [better(a[0], b[0]), better(a[1], b[1])],
        )
        .to_vec()
}
