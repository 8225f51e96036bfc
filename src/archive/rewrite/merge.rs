//! Joining archives by copying their blocks.

use super::transplant::Treatment;
use super::{Output, transplant_into};
use crate::archive::read::Archive;
use crate::archive::write::options::recovery_share;
use crate::control::{Control, Monitor, Summary};
use crate::error::{Error, Result};
use crate::format::commit::Traits;
use crate::format::entry::{Entry, is_within, tree_order};

/// Which archive wins when two hold different entries at one path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prefer {
    /// The one given first.
    First,
    /// The one given last.
    Last,
}

/// How to [`merge`].
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// Without this, different entries at one path are an [`Error::Conflict`].
    pub prefer: Option<Prefer>,
    /// The parity that the result is to have, in percent. The default is the largest share among the archives.
    pub recovery_percent: Option<f64>,
}

/// Writes one archive with the entries of all of `archives`, without decoding any block.
pub fn merge(output: Output, archives: &[Archive], options: &MergeOptions, control: &Control) -> Result<Summary> {
    let largest_share = archives.iter().map(|archive| archive.traits().recovery).max().unwrap_or(0);
    let traits = Traits {
        recovery: recovery_share(options.recovery_percent)?.unwrap_or(largest_share),
        is_whole_directory: archives.iter().any(|archive| archive.traits().is_whole_directory),
    };
    archives.iter().try_for_each(Archive::check_headers)?;
    let mut chosen = vec![Vec::new(); archives.len()];
    for (source, entry) in choose(archives, options.prefer)? {
        chosen[source].push(entry.clone());
    }
    let path = output.path();
    let mut transplant = transplant_into(output.open(traits.recovery > 0)?, path, &Monitor::new(control));
    for (archive, entries) in archives.iter().zip(chosen) {
        transplant.take(archive, entries, &Treatment::Copy)?;
    }
    transplant.commit(traits)
}

/// The winning entries, each with the number of its archive.
fn choose(archives: &[Archive], prefer: Option<Prefer>) -> Result<Vec<(usize, &Entry)>> {
    let rank = |source: usize| if prefer == Some(Prefer::Last) { archives.len() - source } else { source };
    let mut all: Vec<(usize, &Entry)> = Vec::new();
    for (source, archive) in archives.iter().enumerate() {
        all.extend(archive.entries().iter().map(|entry| (source, entry)));
    }
    all.sort_by(|a, b| tree_order(&a.1.path, &b.1.path).then(rank(a.0).cmp(&rank(b.0))));

    let mut chosen = Vec::new();
    let mut rest = all.as_slice();
    while let Some((&(source, entry), later)) = rest.split_first() {
        // A file also stands against whatever other archives have beneath its name.
        let is_rival =
            |other: &Entry| other.path == entry.path || !entry.is_directory() && is_within(&other.path, &entry.path);
        let rivals = &later[..later.iter().take_while(|(_, other)| is_rival(other)).count()];
        if let Some(&(other, _)) = rivals.iter().find(|(_, other)| prefer.is_none() && !is_same(entry, other)) {
            let [first, second] = [source, other].map(|source| archives[source].source.path.clone());
            return Err(Error::Conflict { name: entry.path.clone(), first, second });
        }
        if rivals.iter().any(|&(other, _)| rank(other) < rank(source)) {
            rest = later;
        } else {
            chosen.push((source, entry));
            rest = &later[rivals.len()..];
        }
    }
    Ok(chosen)
}

fn is_same(first: &Entry, second: &Entry) -> bool {
    let (one, other) = (&first.contents, &second.contents);
    (&first.path, &first.kind, &first.metadata) == (&second.path, &second.kind, &second.metadata)
        && (one.size, one.crc, &one.digest) == (other.size, other.crc, &other.digest)
}
