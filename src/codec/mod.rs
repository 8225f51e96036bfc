//! One block in, one block out.

mod decomposition;
mod model;
mod range;
mod table;
