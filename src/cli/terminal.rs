//! Standard error: progress, notices and questions.

use std::io::{self, BufRead, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use console::style;
use ctwar::{Notice, Observer, Severity, escape_name};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::arguments::Global;

/// Work that ends sooner shows no bar.
const QUICK_WORK: Duration = Duration::from_millis(250);
const WIDE: u16 = 76;

pub struct Terminal {
    is_quiet: bool,
    names_entries: bool,
    started: Instant,
    bar: ProgressBar,
    may_show_bar: AtomicBool,
    expected: AtomicU64,
    has_warned: AtomicBool,
    has_kept_files: AtomicBool,
    is_extracting: AtomicBool,
    /// The answer for all further files in the way.
    standing_answer: OnceLock<bool>,
    signal: OnceLock<i32>,
}

impl Terminal {
    pub fn new(global: &Global) -> Self {
        Self {
            is_quiet: global.quiet,
            names_entries: global.verbose,
            started: Instant::now(),
            bar: ProgressBar::hidden(),
            may_show_bar: AtomicBool::new(!global.quiet && io::stderr().is_terminal()),
            expected: AtomicU64::new(0),
            has_warned: AtomicBool::new(false),
            has_kept_files: AtomicBool::new(false),
            is_extracting: AtomicBool::new(false),
            standing_answer: OnceLock::new(),
            signal: OnceLock::new(),
        }
    }

    /// A line that `-q` leaves out.
    pub fn say(&self, line: impl std::fmt::Display) {
        if !self.is_quiet {
            self.print(line);
        }
    }

    /// The closing line of a command, with the time that it took.
    pub fn conclude(&self, line: impl std::fmt::Display) {
        self.end_progress();
        self.say(format_args!("{line}, {:.2} s", self.started.elapsed().as_secs_f64()));
    }

    fn print(&self, line: impl std::fmt::Display) {
        self.bar.suspend(|| {
            let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
        });
    }

    pub fn end_progress(&self) {
        self.may_show_bar.store(false, Relaxed);
        self.bar.finish_and_clear();
    }

    pub fn has_warned(&self) -> bool {
        self.has_warned.load(Relaxed)
    }

    /// Whether files were kept because nobody could be asked.
    pub fn has_kept_files(&self) -> bool {
        self.has_kept_files.load(Relaxed)
    }

    pub fn begin_extracting(&self) {
        self.is_extracting.store(true, Relaxed);
    }

    /// Extraction announces its work after its last question and before its first file.
    pub fn may_have_temporary_files(&self) -> bool {
        self.is_extracting.load(Relaxed) && self.expected.load(Relaxed) > 0
    }

    pub fn interrupt(&self, signal: i32) {
        let _ = self.signal.set(signal);
    }

    pub fn signal(&self) -> Option<i32> {
        self.signal.get().copied()
    }

    fn show_bar(&self) {
        let is_wide = console::Term::stderr().size().1 >= WIDE;
        let template = match (self.expected.load(Relaxed) > 0, is_wide) {
            (true, true) => "{wide_bar} {percent:>3}% {bytes:>11} {bytes_per_sec:>13} {eta:>4} left",
            (true, false) => "{wide_bar} {percent}% {bytes_per_sec} {eta} left",
            (false, _) => "{spinner} {bytes} at {bytes_per_sec}",
        };
        self.bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
        self.bar.set_draw_target(ProgressDrawTarget::stderr_with_hz(10));
    }

    fn ask(&self, path: &[u8]) -> Option<bool> {
        let _ = write!(io::stderr(), "Replace {}? [y]es, [n]o, [a]ll, [s]kip all: ", escape_name(path));
        let mut answer = Vec::new();
        if io::stdin().lock().read_until(b'\n', &mut answer).unwrap_or(0) == 0 {
            self.print("");
            answer = b"s".into();
        }
        match answer.trim_ascii().to_ascii_lowercase().as_slice() {
            b"y" | b"yes" => Some(true),
            b"n" | b"no" | b"" => Some(false),
            b"a" | b"all" => Some(*self.standing_answer.get_or_init(|| true)),
            b"s" | b"skip" | b"skip all" => Some(*self.standing_answer.get_or_init(|| false)),
            _ => None,
        }
    }
}

impl Observer for Terminal {
    fn expect(&self, bytes: u64) {
        let total = self.expected.load(Relaxed).saturating_add(bytes);
        self.expected.store(total, Relaxed);
        self.bar.set_length(total);
    }

    fn advance(&self, bytes: u64) {
        if self.may_show_bar.load(Relaxed)
            && self.started.elapsed() > QUICK_WORK
            && self.may_show_bar.swap(false, Relaxed)
        {
            self.show_bar();
        }
        if bytes > 0 {
            self.bar.inc(bytes);
        }
    }

    fn entry(&self, path: &[u8]) {
        if self.names_entries {
            self.print(escape_name(path));
        }
    }

    fn notice(&self, notice: &Notice) {
        match notice.severity {
            Severity::Note => self.say(format_args!("note: {notice}")),
            Severity::Damage => self.print(format_args!("{} {notice}", style("damage:").for_stderr().red().bold())),
            _ => {
                self.has_warned.store(true, Relaxed);
                self.print(format_args!("{} {notice}", style("warning:").for_stderr().yellow().bold()));
            }
        }
    }

    fn may_replace(&self, path: &[u8]) -> bool {
        if !io::stdin().is_terminal() || !io::stderr().is_terminal() {
            self.has_kept_files.store(true, Relaxed);
            return false;
        }
        loop {
            if let Some(answer) = self.standing_answer.get().copied().or_else(|| self.ask(path)) {
                return answer && !self.is_cancelled();
            }
        }
    }

    fn is_cancelled(&self) -> bool {
        self.signal.get().is_some()
    }
}
