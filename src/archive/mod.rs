//! Whole archives: sections in order, across threads.

pub(crate) mod fingerprint;
mod pool;
pub(crate) mod read;
mod recovery;
pub(crate) mod rewrite;
pub(crate) mod write;
