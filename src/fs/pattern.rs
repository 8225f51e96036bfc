//! Paths and globs as people type them.

use std::collections::HashSet;

use super::glob::Globs;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, ancestors, is_within, tree_order};

/// The name under which a typed path is stored: relative, and with nothing up to its last `..`, as in tar.
pub(crate) fn stored_name(typed: &[u8]) -> Vec<u8> {
    let parts: Vec<&[u8]> = typed.split(|&byte| byte == b'/').filter(|part| !matches!(*part, b"" | b".")).collect();
    parts[parts.iter().rposition(|part| *part == b"..").map_or(0, |last| last + 1)..].join(&b'/')
}

/// The entries that any pattern names, in their order; all of them if there is no pattern.
///
/// `entries` come from [`Archive::entries`](crate::Archive::entries). A pattern is a path or a glob, and
/// takes everything below what it matches. A literal path wins over its reading as a glob. A pattern
/// that matches nothing is an error.
pub fn select<'a>(entries: &'a [Entry], patterns: &[impl AsRef<[u8]>]) -> Result<Vec<&'a Entry>> {
    let mut is_chosen = vec![patterns.is_empty(); entries.len()];
    for pattern in patterns.iter().map(AsRef::as_ref) {
        let name = stored_name(pattern);
        let start = entries.partition_point(|entry| tree_order(&entry.path, &name).is_lt());
        let count = entries[start..].partition_point(|entry| is_within(&entry.path, &name));
        // Only `.` means everything: an empty variable in a script must not.
        let is_meant = !name.is_empty() || pattern.starts_with(b".") && !pattern.windows(2).any(|pair| pair == b"..");
        let mut has_matched = is_meant && (count > 0 || name.is_empty());
        if has_matched {
            is_chosen[start..start + count].fill(true);
        } else if let Some(glob) = Globs::new([&name])? {
            let matches = |path: &[u8]| glob.matches(path);
            for (entry, is_chosen) in entries.iter().zip(&mut is_chosen) {
                if matches(&entry.path) || ancestors(&entry.path).any(matches) {
                    (*is_chosen, has_matched) = (true, true);
                }
            }
        }
        if !has_matched {
            return Err(Error::NoMatch { pattern: pattern.into() });
        }
    }
    Ok(entries.iter().zip(is_chosen).filter_map(|(entry, is_chosen)| is_chosen.then_some(entry)).collect())
}

struct PatternSet {
    literals: HashSet<Vec<u8>>,
    globs: Option<Globs>,
}

impl PatternSet {
    fn new(patterns: Vec<&Vec<u8>>) -> Result<Self> {
        let literals: HashSet<Vec<u8>> = patterns.into_iter().map(|pattern| stored_name(pattern)).collect();
        Ok(Self { globs: Globs::new(&literals)?, literals })
    }

    fn matches(&self, name: &[u8]) -> bool {
        self.literals.contains(name) || self.globs.as_ref().is_some_and(|globs| globs.matches(name))
    }
}

/// What to leave out of an archive. As in tar, a pattern matches from the start of any part of a
/// name, unless it begins with `/` or `.` as a part, which ties it to the start of the name.
pub(crate) struct Exclusions {
    anchored: PatternSet,
    floating: PatternSet,
}

impl Exclusions {
    pub fn new(patterns: &[Vec<u8>]) -> Result<Self> {
        let is_anchored =
            |pattern: &&Vec<u8>| [&b"/"[..], b"./", b"../"].iter().any(|start| pattern.starts_with(start));
        let (anchored, floating) = patterns.iter().partition(is_anchored);
        Ok(Self { anchored: PatternSet::new(anchored)?, floating: PatternSet::new(floating)? })
    }

    pub fn covers(&self, name: &[u8]) -> bool {
        let mut tails = ancestors(name).map(|above| &name[above.len() + 1..]).chain([name]);
        !name.is_empty()
            && (self.anchored.matches(name)
                || !self.floating.literals.is_empty() && tails.any(|tail| self.floating.matches(tail)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_paths_become_safe_relative_names() {
        let cases =
            [(".", ""), ("..", ""), ("../x", "x"), ("/abs/x", "abs/x"), ("./dir//sub/", "dir/sub"), ("a/../b", "b")];
        for (typed, stored) in cases {
            assert_eq!(stored_name(typed.as_bytes()), stored.as_bytes());
        }
    }

    #[test]
    fn exclusions_float_unless_they_are_tied_to_the_start() {
        let patterns = ["*.o", "target/", "./build", "doc/tmp", "a[1]"].map(Vec::from);
        let exclusions = Exclusions::new(&patterns).unwrap();
        for name in ["x.o", "src/x.o", "a/target", "build", "p/doc/tmp", "a[1]", "a1"] {
            assert!(exclusions.covers(name.as_bytes()), "{name}");
        }
        for name in ["x.obj", "mytarget", "src/build", "mydoc/tmp"] {
            assert!(!exclusions.covers(name.as_bytes()), "{name}");
        }
    }
}
