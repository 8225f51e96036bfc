//! One block in, one block out.

mod classic;
mod decomposition;
mod model;
mod range;
mod table;
