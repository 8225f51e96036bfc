//! One block in, one block out.

mod classic;
mod ctw;
mod decomposition;
mod filter;
mod model;
mod range;
mod sniff;
mod table;
