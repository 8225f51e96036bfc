//! Why an operation could not finish.

use std::io;
use std::path::{Path, PathBuf};

use crate::text::{escape_name, escape_path, rounded_size};

/// The result of an operation of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation could not finish. Names in its text are escaped for a terminal.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused a call.
    #[error("cannot {action} {}: {source}", escape_path(path))]
    #[non_exhaustive]
    Io {
        /// What was tried, as a verb.
        action: &'static str,
        /// What it was tried on.
        path: PathBuf,
        /// The system's answer.
        source: io::Error,
    },
    /// The file holds no trace of an archive.
    #[error("{} is not a ctwar archive: it {looks_like}", escape_path(path))]
    #[non_exhaustive]
    NotAnArchive {
        /// The file.
        path: PathBuf,
        /// What it seems to be, such as "is empty".
        looks_like: &'static str,
    },
    /// The archive uses something that this version does not know.
    #[error("{} needs a newer ctwar: it uses {feature}", escape_path(path))]
    #[non_exhaustive]
    TooNew {
        /// The archive.
        path: PathBuf,
        /// The version, flag or method in question.
        feature: String,
    },
    /// The archive is cut, fails a check or breaks a rule of the format.
    #[error("{} is damaged: {detail}", escape_path(path))]
    #[non_exhaustive]
    Damaged {
        /// The archive.
        path: PathBuf,
        /// What is wrong.
        detail: String,
    },
    /// The work needs more memory than is allowed, or than the system gives.
    #[error("this needs {} of memory, {}", rounded_size(*needed), describe_memory_limit(*limit))]
    #[non_exhaustive]
    Memory {
        /// Bytes needed.
        needed: u64,
        /// The limit, or `None` if it was the system that refused.
        limit: Option<u64>,
    },
    /// The entries are larger than the extraction may be.
    #[error("the entries hold {size} bytes, over the limit of {limit}")]
    #[non_exhaustive]
    SizeLimit {
        /// Their total size.
        size: u64,
        /// The limit.
        limit: u64,
    },
    /// An option, a name or an input is not acceptable.
    #[error("{detail}")]
    #[non_exhaustive]
    Invalid {
        /// What is wrong with it.
        detail: String,
    },
    /// A pattern matches no entry.
    #[error("no entry matches {}", escape_name(pattern))]
    #[non_exhaustive]
    NoMatch {
        /// The pattern.
        pattern: Vec<u8>,
    },
    /// Two different things would get one name.
    #[error("{} and {} both claim the name {}", escape_path(first), escape_path(second), escape_name(name))]
    #[non_exhaustive]
    Conflict {
        /// The name in the archive.
        name: Vec<u8>,
        /// The file or archive that came first.
        first: PathBuf,
        /// The other one.
        second: PathBuf,
    },
    /// Another process is changing the archive.
    #[error("{} is being changed by another process", escape_path(path))]
    #[non_exhaustive]
    Locked {
        /// The archive.
        path: PathBuf,
    },
    /// The [`Observer`](crate::Observer) asked to stop.
    #[error("cancelled")]
    Cancelled,
}

fn describe_memory_limit(limit: Option<u64>) -> String {
    limit.map_or("which the system refused".into(), |limit| format!("over the limit of {}", rounded_size(limit)))
}

impl Error {
    pub(crate) fn invalid(detail: impl Into<String>) -> Self {
        Self::Invalid { detail: detail.into() }
    }

    pub(crate) fn damaged(path: &Path, detail: impl Into<String>) -> Self {
        Self::Damaged { path: path.into(), detail: detail.into() }
    }
}

/// Keeps the error whole: [`io::Error::downcast`] gives it back.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Io { source, .. } => source.kind(),
            Error::NotAnArchive { .. } | Error::TooNew { .. } | Error::Damaged { .. } => io::ErrorKind::InvalidData,
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// Adds the action and the path to a system error.
pub(crate) trait Context<T> {
    fn context(self, action: &'static str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, action: &'static str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| {
            error.downcast().unwrap_or_else(|source| Error::Io { action, path: path.as_ref().into(), source })
        })
    }
}
