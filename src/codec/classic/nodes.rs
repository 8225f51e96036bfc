//! The nodes of all context trees, in one hash table of fixed size (thesis 4.4.2 and 4.4.3).
//!
//! The thesis stops growing the trees when its table is full. Here a new node takes the place of a little-used one,
//! so the model keeps learning however long the block is.

use bytemuck::{Pod, Zeroable};

use super::estimator::Counts;
use super::log::Log;
use crate::codec::table::{OutOfMemory, Table};

const WAYS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub counts: Counts,
    pub kind: Kind,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// `beta` is the odds of this node's own estimate against its children's.
    Inner { beta: Log },
    /// All visits so far had the same context, down to the full depth. The last was at `position`.
    Leaf { position: usize },
}

impl Kind {
    #[inline]
    fn pack(self) -> i32 {
        match self {
            Self::Inner { beta } => beta.0 << 1,
            Self::Leaf { position } => (position as i32) << 1 | 1,
        }
    }

    #[inline]
    fn unpack(word: i32) -> Self {
        if word & 1 == 0 {
            Self::Inner { beta: Log(word >> 1) }
        } else {
            Self::Leaf { position: word as u32 as usize >> 1 }
        }
    }
}

/// A hash of the way to a node: the number of its tree, and then its context, latest byte first.
#[derive(Clone, Copy)]
pub(super) struct Key(u64);

impl Key {
    #[inline]
    pub fn root(tree: u8) -> Self {
        Self(0).child(tree)
    }

    #[inline]
    pub fn child(self, symbol: u8) -> Self {
        Self((self.0 ^ self.0 >> 32).wrapping_add(u64::from(symbol) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// The bits that tell the nodes of a bucket apart. A mistaken match costs a little compression and no more.
    #[inline]
    fn check(self) -> u16 {
        (self.0 >> 24) as u16
    }
}

/// One cache line. A way without counts is empty.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Bucket {
    checks: [u16; WAYS],
    counts: [Counts; WAYS],
    kinds: [i32; WAYS],
}

/// Where a node is, or is to be, stored.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    bucket: usize,
    way: u8,
    check: u16,
}

pub(super) struct Nodes {
    buckets: Table<Bucket>,
    /// Leaves as many of a key's highest bits as number a bucket.
    shift: u32,
}

impl Nodes {
    /// A table of 2^`size_bits` bytes.
    pub fn new(size_bits: u8) -> Result<Self, OutOfMemory> {
        let buckets = (1 << size_bits) / size_of::<Bucket>();
        Ok(Self { buckets: Table::zeroed(buckets)?, shift: u64::BITS - buckets.ilog2() })
    }

    pub fn try_clone(&self) -> Result<Self, OutOfMemory> {
        Ok(Self { buckets: self.buckets.try_clone()?, shift: self.shift })
    }

    /// The node of this key and its place; or no node, and the place of the bucket's least used.
    #[inline]
    pub fn find(&self, key: Key) -> (Place, Option<Node>) {
        let (index, check) = ((key.0 >> self.shift) as usize, key.check());
        let bucket = &self.buckets[index];
        let place = |way: usize| Place { bucket: index, way: way as u8, check };
        match bucket.checks.iter().position(|&other| other == check) {
            Some(way) if bucket.counts[way].total() > 0 => {
                (place(way), Some(Node { counts: bucket.counts[way], kind: Kind::unpack(bucket.kinds[way]) }))
            }
            _ => (place((0..WAYS).min_by_key(|&way| bucket.counts[way].total()).unwrap_or(0)), None),
        }
    }

    #[inline]
    pub fn store(&mut self, place: Place, node: Node) {
        let (bucket, way) = (&mut self.buckets[place.bucket], usize::from(place.way) % WAYS);
        bucket.checks[way] = place.check;
        bucket.counts[way] = node.counts;
        bucket.kinds[way] = node.kind.pack();
    }

    /// Reads these keys' buckets, so that the processor waits for them all at once and not one by one.
    #[inline]
    pub fn preload(&self, keys: impl Iterator<Item = Key>) {
        let buckets = &*self.buckets;
        std::hint::black_box(keys.fold(0, |sum, key| sum ^ buckets[(key.0 >> self.shift) as usize].checks[0]));
    }
}
