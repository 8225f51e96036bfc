//! Writes archives that ctwar never would, with every CRC right. It shares no code with the library.

use std::collections::HashMap;

const HEADERS: u8 = 1;
const BLOCK: u8 = 2;
const HEADERS_COPY: u8 = 3;
const INDEX: u8 = 4;
const COMMIT: u8 = 5;

pub const CTW: u8 = 1;
pub const CLASSIC: u8 = 4;
/// What block 1 of every forged archive holds.
pub const TEXT: &[u8] = b"forged contents\n";

pub fn varint(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value > 127 {
        bytes.push(128 | value as u8);
        value /= 128;
    }
    bytes.push(value as u8);
    bytes
}

fn string(bytes: &[u8]) -> Vec<u8> {
    [&varint(bytes.len() as u64), bytes].concat()
}

fn sealed(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// The version, the flags that must be understood, and those that may be skipped.
#[derive(Clone, Copy)]
pub struct Features(pub u16, pub u32, pub u32);

impl Features {
    pub const PLAIN: Self = Self(1, 0, 0);

    fn to_bytes(self) -> Vec<u8> {
        [&self.0.to_le_bytes()[..], &self.1.to_le_bytes(), &self.2.to_le_bytes()].concat()
    }
}

#[derive(Clone, Default)]
pub struct Block {
    pub flags: u8,
    pub method: u8,
    pub filter: u8,
    pub shape: u8,
    pub parameters: Vec<u8>,
    pub size: u64,
    pub coded: Vec<u8>,
}

impl Block {
    pub fn stored(bytes: &[u8]) -> Self {
        Self { size: bytes.len() as u64, coded: bytes.into(), ..Self::default() }
    }

    /// Its coded bytes are no model's output.
    pub fn modelled(method: u8, parameters: &[u8], size: u64) -> Self {
        Self { method, parameters: parameters.into(), size, ..Self::stored(TEXT) }
    }

    fn to_bytes(&self, id: u64) -> Vec<u8> {
        let fields = [
            varint(id),
            vec![self.flags, self.method, self.filter, self.shape],
            string(&self.parameters),
            string(&[]),
            varint(self.size),
            varint(self.coded.len() as u64),
            crc32fast::hash(&self.coded).to_le_bytes().into(),
        ]
        .concat();
        [sealed(&[&(fields.len() as u16).to_le_bytes(), &fields[..]].concat()), self.coded.clone()].concat()
    }
}

#[derive(Clone, Default)]
pub struct Record {
    pub kind: u8,
    /// How many bytes of the path before it come in front of `path`.
    pub borrowed: u64,
    pub path: Vec<u8>,
    pub target: Option<Vec<u8>>,
    pub mode: u64,
    /// The numbers of the user and the group, and the name of both.
    pub owner: Option<(u64, u64, &'static str)>,
    pub size: u64,
    pub crc: u32,
    /// The block, the offset and the length of each.
    pub extents: Vec<(u64, u64, u64)>,
    pub claimed_extents: Option<u64>,
    pub extensions: Vec<(u64, Vec<u8>)>,
}

impl Record {
    /// A file that holds [`TEXT`].
    pub fn file(path: impl AsRef<[u8]>) -> Self {
        Self { crc: crc32fast::hash(TEXT), ..Self::spread(path, vec![(1, 0, TEXT.len() as u64)]) }
    }

    /// A file whose CRC is left at 0.
    pub fn spread(path: impl AsRef<[u8]>, extents: Vec<(u64, u64, u64)>) -> Self {
        let size = extents.iter().map(|extent| extent.2).sum();
        Self { kind: 1, path: path.as_ref().into(), mode: 0o644, size, extents, ..Self::default() }
    }

    pub fn directory(path: impl AsRef<[u8]>) -> Self {
        Self { kind: 2, path: path.as_ref().into(), mode: 0o755, ..Self::default() }
    }

    pub fn symlink(path: impl AsRef<[u8]>, target: impl AsRef<[u8]>) -> Self {
        Self { kind: 3, target: Some(target.as_ref().into()), ..Self::directory(path) }
    }

    pub fn extended(mut self, extension: u64, body: &[u8]) -> Self {
        self.extensions.push((extension, body.into()));
        self
    }

    pub fn linked(self, group: u64) -> Self {
        self.extended(1, &varint(group))
    }
}

/// The columns and the checks of a header group. Every time is the start of 1970.
fn pack(records: &[Record]) -> (Vec<u8>, Vec<u8>) {
    let [mut flags, mut splices, mut names, mut details, mut sizes, mut extents, mut checks] = [const { vec![] }; 7];
    let mut block_ends = HashMap::new();
    for record in records {
        flags.push(record.kind | 0x10 | if record.extensions.is_empty() { 0 } else { 0x40 });
        splices.extend([varint(record.borrowed), vec![0]].concat());
        for name in [&record.path].into_iter().chain(&record.target) {
            names.extend(name.iter().chain(&[0]));
        }
        details.extend(varint(record.mode | if record.owner.is_some() { 0x1000 } else { 0 }));
        if let Some((uid, gid, name)) = record.owner {
            details.extend([varint(uid), varint(gid), string(name.as_bytes()).repeat(2)].concat());
        }
        details.extend(record.extensions.iter().flat_map(|(kind, body)| [varint(*kind), string(body)].concat()));
        details.extend(record.extensions.first().map(|_| 0));
        if record.kind == 1 {
            sizes.extend(varint(record.size));
        }
        if record.size > 0 {
            checks.extend(record.crc.to_le_bytes());
            extents.extend(varint(record.claimed_extents.unwrap_or(record.extents.len() as u64)));
        }
        for (number, &(block, offset, length)) in (1..).zip(&record.extents) {
            extents.extend(varint(block));
            if block != 0 {
                let step = offset.wrapping_sub(block_ends.insert(block, offset.wrapping_add(length)).unwrap_or(0));
                extents.extend(varint(step << 1 ^ (step as i64 >> 63) as u64));
            }
            if number < record.extents.len() {
                extents.extend(varint(length));
            }
        }
    }
    ([flags, splices, names, details, sizes, extents, vec![], vec![]].map(|column| string(&column)).concat(), checks)
}

pub struct Forge {
    bytes: Vec<u8>,
    sections: u64,
    blocks: u64,
    commit: u64,
    commit_start: usize,
    index: Vec<u8>,
    groups: Vec<Vec<u8>>,
}

impl Forge {
    /// An archive that has block 1 so far.
    pub fn new() -> Self {
        Self::with(Features::PLAIN)
    }

    pub fn with(features: Features) -> Self {
        let bytes = sealed(&[&b"\x89CTWA\r\n\x1a"[..], &features.to_bytes()].concat());
        let commit_start = bytes.len();
        Self { bytes, sections: 0, blocks: 0, commit: 1, commit_start, index: vec![], groups: vec![] }
            .block(&Block::stored(TEXT))
    }

    /// A whole archive of one group.
    pub fn of(records: &[Record]) -> Vec<u8> {
        Self::new().group(records).finish()
    }

    fn frame(&mut self, kind: u8, payload: &[u8]) {
        let place = [self.bytes.len() as u64, self.sections].map(u64::to_le_bytes).concat();
        let (length, crc) = ((payload.len() as u64).to_le_bytes(), crc32fast::hash(payload).to_le_bytes());
        self.bytes.extend(sealed(&[&b"\xc7SECforgery!"[..], &place, &[kind], &length, &crc].concat()));
        self.bytes.extend(payload);
        self.sections += 1;
    }

    pub fn section(mut self, kind: u8, payload: &[u8]) -> Self {
        self.frame(kind, payload);
        self.index.push(kind);
        self.index.extend(varint(payload.len() as u64));
        self
    }

    /// Blocks are numbered in the order in which they come.
    pub fn block(mut self, block: &Block) -> Self {
        self.blocks += 1;
        let payload = block.to_bytes(self.blocks);
        self = self.section(BLOCK, &payload);
        let sizes = [varint(block.size), varint(block.coded.len() as u64)].concat();
        self.index.extend([varint(self.blocks), vec![block.method, block.flags & 1], sizes].concat());
        self
    }

    pub fn group(self, records: &[Record]) -> Self {
        let (columns, checks) = pack(records);
        self.raw_group(&Block::stored(&columns), &checks)
    }

    pub fn raw_group(mut self, columns: &Block, checks: &[u8]) -> Self {
        let id = [varint(self.commit), varint(self.groups.len() as u64)].concat();
        let payload = [id, columns.to_bytes(0), string(checks)].concat();
        self = self.section(HEADERS, &payload);
        self.groups.push(payload);
        self
    }

    pub fn commit(mut self, features: Features) -> Self {
        for payload in std::mem::take(&mut self.groups) {
            self = self.section(HEADERS_COPY, &payload);
        }
        let numbers = [self.commit, self.commit_start as u64, self.bytes.len() as u64].map(u64::to_le_bytes).concat();
        let index = std::mem::take(&mut self.index);
        self.frame(INDEX, &index);
        self.frame(COMMIT, &[features.to_bytes(), numbers, vec![0, 0]].concat());
        (self.commit, self.commit_start) = (self.commit + 1, self.bytes.len());
        self
    }

    /// Commits, unless that has just been done.
    pub fn finish(self) -> Vec<u8> {
        if self.commit_start == self.bytes.len() { self.bytes } else { self.commit(Features::PLAIN).bytes }
    }
}
