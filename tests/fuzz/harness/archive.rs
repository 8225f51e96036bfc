//! Whole archives: open, scan, read, verify and repair.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::num::NonZeroUsize;

use super::edit::{Edit, edits, sealed};
use super::sample::{COMMITS, Part};
use crate::archive::write::medium::Medium;
use crate::archive::write::sections::Sections;
use crate::control::Monitor;
use crate::format::block::BlockHeader;
use crate::format::bytes::Fields;
use crate::format::commit::{COMMIT_SECTION_LEN, CommitRecord, Traits};
use crate::format::frame::{FRAME_LEN, Frame, MARKER, SectionKind};
use crate::{Archive, Control, Error, Output, ReadOptions, repair_stream};

const FRAME: usize = FRAME_LEN as usize;

/// An edit's target under 128 is a part, changed before any CRC is computed. From there to 191 it is a finished
/// section, which is sealed again. The rest is plain damage.
pub fn run(input: &[u8]) {
    let [flags, ref rest @ ..] = *input else { return };
    let edits = edits(rest).take(24);
    let control = Control { threads: Some(NonZeroUsize::MIN), memory: Some(12 << 20), observer: None };
    let mut commits = COMMITS[..1 + usize::from(flags & 1)].to_vec();
    for edit in edits.clone().filter(|edit| edit.target < 128) {
        let count = commits.iter().flatten().count();
        commits.iter_mut().flatten().nth(usize::from(edit.target) % count).unwrap().apply(edit);
    }
    let original = assemble(&commits, if flags & 6 == 6 { 500 } else { 0 }, flags & 8 == 0, &control);
    let mut bytes = original.clone();
    edits.clone().filter(|edit| (128..192).contains(&edit.target)).for_each(|edit| forge(&mut bytes, edit));
    let is_forged = bytes != original;
    edits.filter(|edit| edit.target >= 192).for_each(|edit| edit.apply(&mut bytes));

    let options = ReadOptions { at: Some(u64::from(flags >> 6)).filter(|&at| at > 0), salvage: flags & 16 == 0 };
    let is_repairable = Archive::from_bytes(&bytes, &options, &control).is_ok_and(|archive| read(&archive));
    let mut output = Vec::new();
    let repair = match repair_stream(&bytes[..], Output::Stream(&mut output), &control) {
        Ok(repair) => repair,
        Err(Error::NotAnArchive { .. } | Error::TooNew { .. } | Error::Memory { .. }) => {
            return assert!(!is_repairable);
        }
        Err(error) => panic!("repair gave up: {error}"),
    };
    assert!(repair.is_exact || !is_repairable);
    // Where both ends of the outer archive are gone, the one inside it may be all that is left.
    let is_within = |whole: &[u8]| memchr::memmem::find(whole, &output).is_some();
    assert!(!repair.is_exact || is_forged || is_within(&original), "an exact repair has other bytes");
    let repaired = Archive::from_bytes(&output, &ReadOptions::default(), &control).unwrap();
    assert_eq!(repaired.entries().len() as u64, repair.summary.entries);
    if repair.is_exact { repaired.verify_quickly(repaired.entries()) } else { repaired.verify(repaired.entries()) }
        .unwrap();
}

/// Returns whether the archive claims to be repairable.
fn read(archive: &Archive) -> bool {
    let _ = (archive.info(), archive.blocks().count(), archive.verify_quickly(archive.entries()));
    let mut reader = archive.read(archive.entries().iter().filter(|entry| entry.size() < 1 << 20));
    while let Some(entry) = reader.next_entry() {
        let mut contents = Vec::new();
        if reader.read_to_end(&mut contents).is_ok() {
            assert_eq!(contents.len() as u64, entry.size());
            assert!(entry.crc32().is_none_or(|crc| crc == crc32fast::hash(&contents)));
        }
    }
    archive.is_repairable().unwrap_or(false)
}

struct Unsynced<'a>(&'a File);

impl Medium for Unsynced<'_> {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn publish(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn file(&self) -> Option<&File> {
        Some(self.0)
    }
}

fn assemble(commits: &[Vec<Part>], recovery: u16, copies_checks: bool, control: &Control) -> Vec<u8> {
    let (mut file, monitor) = (&tempfile::tempfile().unwrap(), Monitor::new(control));
    let (mut bytes, mut last) = (Vec::new(), None);
    for parts in commits {
        let mut sections = Sections::new(Box::new(Unsynced(file)), "-".into(), last.as_ref());
        for (kind, payload) in parts.iter().map(Part::payload) {
            let header = BlockHeader::parse(&mut Fields(&payload)).ok().filter(|_| kind == SectionKind::BLOCK);
            sections.add(kind, &payload, &[], header.map(|header| header.summary())).unwrap();
        }
        for part in parts {
            if let Part::Group(group) = part {
                sections.add(SectionKind::HEADERS_COPY, &group.payload(copies_checks), &[], None).unwrap();
            }
        }
        sections.commit(Traits { recovery, ..Traits::default() }, &monitor).unwrap();
        bytes.clear();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).unwrap();
        let section = &bytes[bytes.len() - COMMIT_SECTION_LEN as usize..];
        last = CommitRecord::parse(&section[FRAME..]).ok().zip(Frame::parse(section));
    }
    bytes
}

/// Changes a section in place, frame or payload, and makes its CRCs hold again.
fn forge(bytes: &mut [u8], edit: Edit) {
    let frames = memchr::memmem::find_iter(bytes, &MARKER).filter_map(|at| Some((at, Frame::parse(&bytes[at..])?)));
    let frames: Vec<_> = frames.collect();
    let Some(&(start, frame)) = frames.get(usize::from(edit.target - 128) % frames.len().max(1)) else { return };
    let end = bytes.len().min(start + FRAME + frame.length as usize);
    let mut section = bytes[start..end].to_vec();
    edit.apply(&mut section);
    section.resize(end - start, 0);
    let payload_crc = crc32fast::hash(&section[FRAME..]).to_le_bytes();
    let frame = sealed(&[&section[..FRAME - 8], &payload_crc].concat());
    section[..FRAME].copy_from_slice(&frame);
    bytes[start..end].copy_from_slice(&section);
}
