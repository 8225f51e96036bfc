//! Tests of the real binary, each in a directory of its own.

mod sandbox;
mod sections;
mod snapshot;

mod damage;
mod recovery;
mod round_trip;
mod tar;
