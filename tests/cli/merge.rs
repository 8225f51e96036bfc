//! `merge`

use crate::sandbox::{Sandbox, noise, prose};
use crate::snapshot::assert_same_tree;
use crate::update::{coded_blocks, contains};

#[test]
fn merge_copies_blocks_of_any_method_and_keeps_links_apart() {
    let sandbox = Sandbox::new();
    (1..=3).for_each(|part| sandbox.write(format!("in/{part}/text"), prose(part, 3000)));
    let script = "for part in 1 2 3; do ln in/$part/text in/$part/link; done
        ctwar a 1.ctwa in/1 --fast --prime in/3/text
        ctwar a 2.ctwa in/2 -m classic
        ctwar a 3.ctwa in/3 --fast --prime in/1/text";
    sandbox.shell(script).exits(0);
    sandbox.ok("merge all.ctwa 1.ctwa 2.ctwa 3.ctwa");
    let merged = sandbox.read("all.ctwa");
    let blocks = ["1.ctwa", "2.ctwa", "3.ctwa"].map(|part| coded_blocks(&sandbox, part)).concat();
    assert!(blocks.len() == 5 && blocks.iter().all(|block| contains(&merged, block)));
    sandbox.ok("a all.ctwa in").says("1 entry");
    sandbox.ok("x all.ctwa -C out");
    assert_same_tree(&sandbox.path("in"), &sandbox.path("out/in"));
}

#[test]
fn equal_entries_are_no_conflict_and_are_stored_once() {
    let sandbox = Sandbox::new();
    sandbox.write("in/shared", noise(1, 20_000));
    sandbox.shell("ctwar a -m store a.ctwa in; ctwar a --fast b.ctwa in").exits(0);
    sandbox.ok("merge all.ctwa a.ctwa b.ctwa a.ctwa");
    assert_eq!(sandbox.list("all.ctwa"), ["in", "in/shared"]);
    assert!(sandbox.read("all.ctwa").len() < 22_000);
}

#[test]
fn different_entries_conflict_unless_one_is_preferred() {
    let cases = [
        ("echo two > name", "name", "two\n"),
        ("echo one > name; chmod 600 name", "name", "one\n"),
        ("mkdir name; echo two > name/below", "name", "two\n"),
        ("mkdir name; echo two > name/below", "name/below", "two\n"),
    ];
    for (rival, added, contents) in cases {
        let sandbox = Sandbox::new();
        let add = "ctwar a -m store --mtime @0";
        sandbox.shell(&format!("echo one > name; {add} a.ctwa name; rm name; {rival}; {add} b.ctwa {added}")).exits(0);
        sandbox.run("merge all.ctwa a.ctwa b.ctwa").exits(2).says("a.ctwa and b.ctwa").says("--prefer");
        assert!(!sandbox.path("all.ctwa").exists());
        for (prefer, winner, contents) in [("first", "a", "one\n"), ("last", "b", contents)] {
            sandbox.ok(&format!("merge {prefer}.ctwa a.ctwa b.ctwa --prefer {prefer}"));
            let [merged, winner] = [prefer, winner].map(|name| sandbox.ok(&format!("l --json {name}.ctwa")).json());
            assert_eq!(merged, winner);
            assert_eq!(sandbox.ok(&format!("x {prefer}.ctwa -O")).text(), contents);
        }
    }
}

#[test]
fn merge_replaces_no_file_and_neither_it_nor_compact_copies_damage() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise(1, 20_000));
    sandbox.ok("a -m store a.ctwa file");
    let mut bytes = sandbox.read("a.ctwa");
    sandbox.run("merge a.ctwa a.ctwa").exits(2).says("exists already");
    bytes[10_000] ^= 1;
    sandbox.write("a.ctwa", &bytes);
    sandbox.run("merge all.ctwa a.ctwa").exits(3);
    sandbox.run("compact a.ctwa").exits(3);
    assert!(!sandbox.path("all.ctwa").exists() && sandbox.read("a.ctwa") == bytes);
}
