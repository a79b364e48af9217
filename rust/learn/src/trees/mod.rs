//! One histogram tree learner, and the decision tree, forest and boosting built on it.

mod binning;
mod boosting;
mod criterion;
mod ensemble;
mod forest;
mod grower;
mod histogram;
mod search;
mod tree;

pub use boosting::{Boosted, BoostingParams, EarlyStopping};
pub use criterion::Impurity;
pub use ensemble::TreeEnsemble;
pub use forest::{Forest, ForestParams, TreeParams};
pub use grower::Limits;
pub use tree::{Node, Rule, Tree};
