//! Tests of the real binary, each in a directory of its own.

mod forge;
mod privileges;
mod sandbox;
mod sections;
mod snapshot;

mod damage;
mod failures;
mod hostile;
mod inputs;
mod limits;
mod metadata;
mod names;
mod random_trees;
mod recovery;
mod round_trip;
mod tar;
