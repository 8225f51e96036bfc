//! Work stays within the memory, handles and size that it is allowed, whatever an archive claims.

use std::os::unix::fs::{FileExt, MetadataExt};

use crate::forge::{Block, CLASSIC, Forge, Record, TEXT};
use crate::hostile::extract;
use crate::sandbox::{Sandbox, noise, prose};
use crate::snapshot::{assert_same_tree, snapshot};

#[test]
fn absurd_sizes_and_counts_are_refused_in_little_memory() {
    let sandbox = Sandbox::new();
    let with_record = |record| Forge::new().group(&[record]);
    let with_block =
        |block: Block| Forge::new().block(&block).group(&[Record::spread("x", vec![(2, 0, block.size.min(1 << 30))])]);
    let with_group = |block| Forge::new().raw_group(&block, &[]);
    let model = |table_bits, size| Block::modelled(CLASSIC, &[10, 0, table_bits, 0], size);
    let cases = [
        (with_record(Record { size: u64::MAX, ..Record::file("x") }), 3, "size is over the limit"),
        (with_record(Record { claimed_extents: Some(1 << 40), ..Record::file("x") }), 3, "too many extents"),
        (with_record(Record { claimed_extents: Some(1 << 21), ..Record::file("x") }), 3, "cut short"),
        (with_record(Record { size: 5, ..Record::spread("x", vec![]) }), 3, "no extents"),
        (with_record(Record { size: 5, ..Record::spread("x", vec![(1, 0, 9), (1, 0, 1)]) }), 3, "do not add up"),
        (with_record(Record { borrowed: 1 << 50, ..Record::file("x") }), 3, "borrows more"),
        (with_record(Record { mode: 1 << 40, ..Record::file("x") }), 3, "mode is out of range"),
        (with_record(Record { owner: Some((1 << 32, 0, "")), ..Record::file("x") }), 3, "more than 32 bits"),
        (Forge::new().group(&vec![Record::directory("x"); 65_537]), 3, "too many records"),
        (Forge::new().group(&long_names(0, 2000)), 3, "expands past its limit"),
        (with_block(Block { size: 1 << 30, ..Block::stored(TEXT) }), 3, "not plain"),
        (with_block(model(12, 1 << 40)), 3, "damaged"),
        (with_block(model(12, 1 << 30)), 4, "of memory"),
        (with_block(model(30, 100)), 4, "of memory"),
        (with_block(model(12, 70 << 20)), 3, "block 2"),
        (with_group(model(12, 1 << 30)), 3, "over the size limit"),
        (with_group(model(12, 64 << 20)), 3, "wrong bytes"),
        (with_group(model(30, 100)), 4, "of memory"),
    ];
    for (forge, code, reason) in cases {
        extract(&sandbox, &forge.finish(), "").says(reason).exits(code);
        assert!(snapshot(&sandbox.path("box/out")).is_empty(), "{reason}");
    }
}

/// Each takes a few bytes to store and 60 kB to hold.
fn long_names(group: usize, count: usize) -> Vec<Record> {
    let later = (1..count).map(|number| Record { borrowed: 60_000, ..Record::directory(format!("{group}-{number}")) });
    [Record::directory(format!("{}{group}", "n".repeat(60_000)))].into_iter().chain(later).collect()
}

#[test]
fn headers_that_expand_past_the_memory_at_hand_never_abort() {
    let sandbox = Sandbox::new();
    let names = (0..20).fold(Forge::new(), |forge, group| forge.group(&long_names(group, 1100))).finish();
    let scattered = |name| [Record::spread(name, vec![(1, 0, 1); 1 << 21])];
    let extents = Forge::new().group(&scattered("a")).group(&scattered("b")).finish();
    for archive in [names, extents] {
        for threads in [1, 2, 16] {
            extract(&sandbox, &archive, &format!("-j{threads}")).exits(4).says("of memory");
        }
    }
}

#[test]
fn max_size_refuses_before_anything_is_written() {
    let sandbox = Sandbox::new();
    let overlapping = Record::spread("bomb", vec![(2, 0, 1 << 16); 1 << 16]);
    let holes: Vec<Record> = (0..32).map(|name| Record::spread(name.to_string(), vec![(0, 0, 1 << 60)])).collect();
    for records in [&[overlapping][..], &holes] {
        let forge = Forge::new().block(&Block::stored(&[0; 1 << 16])).group(records);
        let archive = forge.group(&[Record::directory("a"), Record::file("a/small")]).finish();
        extract(&sandbox, &archive, "--max-size 1G").exits(4).says("over the limit").says("--max-size");
        assert!(snapshot(&sandbox.path("box/out")).is_empty());
        assert!(sandbox.run("x a.ctwa -O --max-size 1G").exits(4).stdout.is_empty());
        sandbox.ok("l a.ctwa");
    }
    sandbox.run("x a.ctwa a -C new --max-size 15").exits(4);
    assert!(!sandbox.path("new").exists());
    sandbox.ok("x a.ctwa a -C new --max-size 16");
}

#[test]
fn a_terabyte_of_overlapping_extents_is_checked_without_reading_it_all() {
    let sandbox = Sandbox::new();
    let block = noise(1, 8 << 20);
    let mut crc = crc32fast::Hasher::new();
    crc.update(&block[5..]);
    (0..17).for_each(|_| crc.combine(&crc.clone()));
    let extents = |offset| vec![(2, offset, block.len() as u64 - 5); 1 << 17];
    let records = [("right", 5), ("wrong", 4)]
        .map(|(name, offset)| Record { crc: crc.clone().finalize(), ..Record::spread(name, extents(offset)) });
    sandbox.write("a.ctwa", Forge::new().block(&Block::stored(&block)).group(&records).finish());
    sandbox.run("t a.ctwa").exits(3).says("wrong: lost").says("1 entry is lost");
}

#[test]
fn a_block_that_needs_more_than_the_memory_limit_leaves_nothing_half_written() {
    let sandbox = Sandbox::new();
    sandbox.write("in/file", [noise(1, 300_000), prose(1, 300_000)].concat());
    sandbox.run("a a.ctwa in --fast --memory 1M").exits(4).says("of memory").says("--memory");
    assert_eq!(snapshot(&sandbox.path("")).len(), 2);
    sandbox.ok("a a.ctwa in --fast");
    sandbox.run("x a.ctwa -C out --memory 1M").exits(4).says("of memory").says("--memory");
    assert_eq!(sandbox.shell("find out -type f").exits(0).text(), "");
    sandbox.run("t a.ctwa --memory 1M").exits(4);
}

#[test]
fn thousands_of_entries_with_64_handles_and_64_threads_in_little_memory() {
    let sandbox = Sandbox::new();
    for number in 0..3000 {
        sandbox.write(format!("in/{}/{number}.{}", number % 150, number % 7), format!("file {number}\n").repeat(9));
    }
    sandbox.write(format!("in/{}file", "d/".repeat(300)), prose(1, 100_000));
    // These share their first block and end in others, so all of them are begun before any is complete.
    let shared = noise(1, 270_000);
    for number in 0..80 {
        sandbox.write(format!("in/alike/{number}"), [&shared[..], number.to_string().as_bytes()].concat());
    }
    let script = "ulimit -n 64 -v 400000
        ctwar a a.ctwa in --fast --block-size 16k -j64 --memory 32M
        ctwar x a.ctwa -C out -j64 --memory 32M";
    sandbox.shell(script).exits(0);
    assert_same_tree(&sandbox.path("in"), &sandbox.path("out/in"));
}

#[test]
fn files_that_are_nearly_all_hole_with_data_past_4_gib() {
    let sandbox = Sandbox::new();
    let pieces = [0, (1 << 32) - 1000, (1 << 32) + 900_000_000].map(|position| (position, noise(position, 70_000)));
    let sizes = [("ends-in-data", pieces[2].0 + 70_000), ("ends-in-hole", 10_000_000_000)];
    for (name, size) in sizes {
        let file = std::fs::File::create(sandbox.path(name)).unwrap();
        pieces.iter().for_each(|(position, bytes)| file.write_all_at(bytes, *position).unwrap());
        file.set_len(size).unwrap();
    }
    sandbox.shell("ulimit -v 262144; ctwar a a.ctwa ends-* --fast; ctwar t a.ctwa; ctwar x a.ctwa -C out").exits(0);
    assert!(sandbox.read("a.ctwa").len() < 500_000);
    for (name, size) in sizes {
        let file = std::fs::File::open(sandbox.path("out").join(name)).unwrap();
        let status = file.metadata().unwrap();
        assert!(status.len() == size && status.blocks() < 2000, "{status:?}");
        for (position, bytes) in &pieces {
            let zeros = 10_000.min(*position);
            let mut found = vec![1; zeros as usize + bytes.len()];
            file.read_exact_at(&mut found, position - zeros).unwrap();
            assert!(found == [&vec![0; zeros as usize][..], bytes].concat(), "{name} at {position}");
        }
    }
}

#[test]
fn listing_needs_no_block_and_one_file_needs_only_its_own() {
    let sandbox = Sandbox::new();
    let contents = [1, 2, 3].map(|seed| noise(seed, 10_000));
    (0..3).for_each(|name| sandbox.write(format!("in/{name}"), &contents[name]));
    sandbox.ok("a a.ctwa in -m store --block-size 5000");
    let (mut archive, listing) = (sandbox.read("a.ctwa"), sandbox.ok("l -v a.ctwa").stdout);
    let mut destroy = |file: usize| {
        for block in contents[file].chunks(5000) {
            let start = memchr::memmem::find(&archive, block).unwrap();
            // The block's header goes too.
            archive[start - 20..start + 5000].fill(0);
        }
        sandbox.write("a.ctwa", &archive);
    };
    destroy(0);
    destroy(2);
    assert!(!sandbox.ok("x a.ctwa in/1 -C out").stderr.contains("damage"));
    assert!(sandbox.read("out/in/1") == contents[1] && sandbox.ok("x a.ctwa in/1 -O").stdout == contents[1]);
    destroy(1);
    assert_eq!(sandbox.ok("l -v a.ctwa").stdout, listing);
    sandbox.run("t a.ctwa").exits(3).says("3 entries are lost");
}

#[test]
fn options_out_of_range_or_foreign_to_the_method_are_usage_errors() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "text");
    sandbox.shell("touch empty; truncate -s 16777217 huge").exits(0);
    for (options, reason) in [
        ("-m classic --depth 0", "out of range"),
        ("-m snake --depth 200", "out of range"),
        ("-m classic --depth 1000", "--depth"),
        ("-m classic --estimator laplace", "zero-redundancy"),
        ("--depth 6", "does not apply"),
        ("--best --estimator kt", "does not apply"),
        ("-m store --decomposition huf1", "does not apply"),
        ("-m store --prime in", "does not apply"),
        ("--decomposition huf5", "shannon-fano"),
        ("--prime empty", "out of range"),
        ("--prime huge", "16 MiB"),
        ("--block-size 0", "out of range"),
        ("--block-size 2G", "out of range"),
        ("--recovery 101", "out of range"),
        ("--fast --best", "cannot be used with"),
        ("-j 0", "from 1 to"),
        ("--memory lots", "such as 64M"),
    ] {
        sandbox.run(&format!("a a.ctwa in {options}")).exits(2).says(reason);
        assert!(!sandbox.path("a.ctwa").exists(), "{options}");
    }
}
