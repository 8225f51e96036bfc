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
mod merge;
mod messages;
mod metadata;
mod names;
mod pipes;
mod random_trees;
mod recovery;
mod round_trip;
mod tar;
mod update;
mod update_faults;
mod update_model;
