//! `ctwar t`

use super::{Selection, Session};
use crate::cli::failure::Outcome;
use crate::cli::values::entries_and_bytes;

pub const EXAMPLES: &str = "\
Examples:
  ctwar t notes.ctwa
  ctwar t notes.ctwa --quick";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
    /// Check only the stored bytes, at the speed of the disk
    #[arg(long)]
    quick: bool,
}

pub fn run(arguments: &Arguments, session: &Session) -> Outcome {
    let archive = arguments.selection.open("t", session)?;
    let entries = arguments.selection.entries(&archive)?;
    let summary = if arguments.quick { archive.verify_quickly(entries) } else { archive.verify(entries) }?;
    let verdict = if arguments.quick { "stored bytes are intact" } else { "all intact" };
    session.terminal.conclude(format_args!("{verdict}: {}", entries_and_bytes(summary.entries, summary.bytes)));
    Ok(())
}
