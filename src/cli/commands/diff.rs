//! `ctwar diff`

use std::io::Write;
use std::path::PathBuf;

use ctwar::{Aspect, escape_name};

use super::{Selection, Session, text_output};
use crate::cli::failure::{Exit, Failure, Outcome};
use crate::cli::values::counted;

pub const EXAMPLES: &str = "\
Example:
  ctwar diff notes.ctwa -C out/";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
    /// Compare with what is under DIR
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".", hide_default_value = true)]
    directory: PathBuf,
}

pub fn run(arguments: &Arguments, session: &Session) -> Outcome {
    let archive = arguments.selection.open("diff", session)?;
    let differences = archive.diff(arguments.selection.entries(&archive)?, &arguments.directory)?;
    session.terminal.end_progress();
    let mut output = text_output()?;
    let printed = differences
        .iter()
        .try_for_each(|found| writeln!(output, "{:9} {}", name(found.aspect), escape_name(&found.path)));
    // A reader that leaves early must not turn differences into success.
    if let Some(failure) =
        printed.and_then(|()| output.flush()).err().map(Failure::from).filter(|failure| failure.exit != Exit::Done)
    {
        return Err(failure);
    }
    archive.check_headers()?;
    session.terminal.conclude(counted(differences.len() as u64, "difference", "differences"));
    if differences.is_empty() { Ok(()) } else { Err(Failure::silent(Exit::Warned)) }
}

fn name(aspect: Aspect) -> &'static str {
    match aspect {
        Aspect::Missing => "missing",
        Aspect::Extra => "extra",
        Aspect::Kind => "type",
        Aspect::Contents => "contents",
        Aspect::Mode => "mode",
        Aspect::Mtime => "mtime",
        Aspect::Owner => "owner",
        Aspect::Xattrs => "xattrs",
        Aspect::HardLink => "hardlink",
        _ => "other",
    }
}
