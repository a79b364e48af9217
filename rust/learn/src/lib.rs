//! Trees, forests, gradient boosting, nearest neighbours and support vector machines.
