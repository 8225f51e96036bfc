//! Tests of the real binary, each in a directory of its own.

mod sandbox;
mod snapshot;

mod round_trip;
mod tar;
