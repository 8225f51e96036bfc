//! `ctwar repair`

use std::path::PathBuf;

use super::{Session, with_output};
use crate::cli::failure::{Exit, Failure, Outcome, shown};
use crate::cli::values::counted;

pub const EXAMPLES: &str = "\
Example:
  ctwar repair damaged.ctwa -o repaired.ctwa";

#[derive(clap::Args)]
pub struct Arguments {
    /// The damaged archive, which is never changed
    archive: PathBuf,
    /// The new archive, or - for standard output
    #[arg(short, long)]
    output: PathBuf,
}

pub fn run(arguments: &Arguments, session: &Session) -> Outcome {
    let repair = with_output(&arguments.output, |output| ctwar::repair(&arguments.archive, output, &session.control))??;
    let saved = counted(repair.summary.entries, "entry", "entries");
    Err(Failure::new(Exit::Damaged, format!("{} holds the {saved} that could be saved", shown(&arguments.output))))
}
