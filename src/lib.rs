//! A multi-file archiver built on context-tree weighting.

mod codec;
