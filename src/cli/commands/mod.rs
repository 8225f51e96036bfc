//! One file for each command, and what they have in common.

pub mod add;
pub mod compact;
pub mod delete;
pub mod diff;
pub mod extract;
pub mod info;
pub mod list;
mod manual;
pub mod merge;
pub mod repair;
pub mod test;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ctwar::{Archive, Control, Entry, Error, Output, ReadOptions};

use super::arguments::{Command, Global};
use super::failure::{Failure, Outcome, shown};
use super::slips::{command_line, is_archive_name};
use super::terminal::Terminal;

pub struct Session {
    pub control: Control,
    pub terminal: Arc<Terminal>,
    pub is_verbose: bool,
}

impl Session {
    pub fn new(global: &Global, terminal: Arc<Terminal>) -> Self {
        let mut control = Control::default();
        (control.threads, control.memory) = (global.threads, global.memory);
        control.observer = Some(terminal.clone());
        Self { control, terminal, is_verbose: global.verbose }
    }

    /// Opens as much of an archive as damage has left.
    fn open(&self, path: &Path, at: Option<u64>) -> Outcome<Archive> {
        let mut options = ReadOptions::default();
        (options.at, options.salvage) = (at, true);
        if is_dash(path) {
            Ok(Archive::from_stream(piped_archive()?, &options, &self.control)?)
        } else {
            Ok(Archive::open(path, &options, &self.control)?)
        }
    }
}

pub fn run(command: Command, session: &Session) -> Outcome {
    match command {
        Command::Add(arguments) => add::run(&arguments, session),
        Command::List(arguments) => list::run(&arguments, session),
        Command::Extract(arguments) => extract::run(&arguments, session),
        Command::Test(arguments) => test::run(&arguments, session),
        Command::Info(arguments) => info::run(&arguments, session),
        Command::Delete(arguments) => delete::run(&arguments, session),
        Command::Diff(arguments) => diff::run(&arguments, session),
        Command::Compact(arguments) => compact::run(&arguments, session),
        Command::Merge(arguments) => merge::run(&arguments, session),
        Command::Repair(arguments) => repair::run(&arguments, session),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::page(),
    }
}

/// The arguments that choose entries from one state of an archive.
#[derive(clap::Args)]
pub struct Selection {
    /// The archive, or - for standard input
    archive: PathBuf,
    /// A path, a directory or a glob [default: everything]
    #[arg(value_name = "PATTERN")]
    patterns: Vec<OsString>,
    /// Read the state after commit N, as `ctwar i` lists them
    #[arg(long, value_name = "N")]
    at: Option<u64>,
}

impl Selection {
    fn open(&self, command: &str, session: &Session) -> Outcome<Archive> {
        session
            .open(&self.archive, self.at)
            .map_err(|failure| hint_at_order(failure, command, &self.archive, &self.patterns))
    }

    fn entries<'a>(&self, archive: &'a Archive) -> Outcome<Vec<&'a Entry>> {
        match ctwar::select(archive.entries(), &bytes_of(&self.patterns)) {
            // The entry may be among the lost.
            Err(error @ Error::NoMatch { .. }) => Err(archive.check_headers().err().unwrap_or(error).into()),
            entries => Ok(entries?),
        }
    }
}

fn total_size<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> u64 {
    entries.into_iter().map(Entry::size).fold(0, u64::saturating_add)
}

fn bytes_of(words: &[OsString]) -> Vec<&[u8]> {
    words.iter().map(|word| word.as_encoded_bytes()).collect()
}

/// Where the archive's name seems to have come later than it should, gives the command in the right order.
fn hint_at_order(failure: Failure, command: &str, archive: &Path, others: &[OsString]) -> Failure {
    let Some(meant) = others.iter().find(|word| is_archive_name(word)).filter(|_| !is_archive_name(archive)) else {
        return failure;
    };
    let (first, into) = (archive.into(), (command == "x" && archive.is_dir()).then(|| "-C".into()));
    let words = [meant].into_iter().chain(&into).chain([&first]).chain(others.iter().filter(|word| *word != meant));
    failure.hint(format!("the archive's name comes first: `{}`", command_line(command, words)))
}

fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn require_file(archive: &Path, command: &str) -> Outcome {
    if is_dash(archive) {
        return Err(Failure::usage(format!("`{command}` changes an archive in place, so it needs a file and not `-`")));
    }
    Ok(())
}

pub fn open_input(path: &Path) -> Outcome<Box<dyn Read>> {
    if is_dash(path) {
        return Ok(Box::new(io::stdin().lock()));
    }
    Ok(Box::new(File::open(path).map_err(|error| Failure::of_file("open", path, &error))?))
}

fn piped_archive() -> Outcome<impl Read> {
    if io::stdin().is_terminal() {
        return Err(Failure::usage("an archive cannot be read from a terminal").hint("name a file, or pipe one in"));
    }
    Ok(io::stdin().lock())
}

/// Standard output without the line buffering, which would split binary data at each newline.
fn raw_output() -> io::Result<File> {
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

fn text_output() -> io::Result<impl Write> {
    Ok(BufWriter::with_capacity(64 << 10, raw_output()?))
}

fn archive_output() -> Outcome<File> {
    if io::stdout().is_terminal() {
        return Err(Failure::usage("an archive is not written to a terminal").hint("name a file, or pipe the output"));
    }
    Ok(raw_output()?)
}

/// Runs `write` on the new archive named, which is standard output for `-`.
fn with_output<T>(path: &Path, write: impl FnOnce(Output) -> ctwar::Result<T>) -> Outcome<ctwar::Result<T>> {
    if is_dash(path) {
        return Ok(write(Output::Stream(&mut archive_output()?)));
    }
    if path.symlink_metadata().is_ok() {
        let failure = Failure::usage(format!("the output {} exists already", shown(path)));
        return Err(failure.hint("give a new name for the output; no file is ever replaced by it"));
    }
    Ok(write(Output::Path(path)))
}
