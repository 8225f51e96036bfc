//! Forward decompositions: the binary trees that turn a byte into decisions.

pub(crate) struct Decomposition;
