//! Everything about a tree that an archive must bring back.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// A line of facts for each path below `root`.
pub fn snapshot(root: &Path) -> BTreeMap<PathBuf, String> {
    let mut lines = BTreeMap::new();
    let mut first_names = HashMap::new();
    for found in walkdir::WalkDir::new(root).min_depth(1).sort_by_file_name() {
        let path = found.unwrap().into_path();
        let name = path.strip_prefix(root).unwrap().to_owned();
        let status = fs::symlink_metadata(&path).unwrap();
        let contents = status.is_file().then(|| (status.len(), blake3::hash(&fs::read(&path).unwrap())));
        let names = xattr::list(&path).into_iter().flatten();
        let xattrs: BTreeMap<_, _> = names.map(|name| (name.clone(), xattr::get(&path, name).unwrap())).collect();
        let line = format!(
            "mode {:o} owner {}:{} time {}.{:09} device {} target {:?} contents {contents:?} xattrs {xattrs:?} inode of {:?}",
            status.mode(),
            status.uid(),
            status.gid(),
            status.mtime(),
            status.mtime_nsec(),
            status.rdev(),
            fs::read_link(&path).ok(),
            first_names.entry(status.ino()).or_insert(name.clone()),
        );
        lines.insert(name, line);
    }
    lines
}

#[track_caller]
pub fn assert_same_tree(expected: &Path, found: &Path) {
    let (expected, found) = (snapshot(expected), snapshot(found));
    for name in expected.keys().chain(found.keys()) {
        assert_eq!(expected.get(name), found.get(name), "at {name:?}");
    }
}
