//! The CRC and digest of a file's contents (container.md, "Digest").

use std::ops::Range;

use crate::format::crc;
use crate::format::entry::Digest;

/// Smaller files store no digest: it would be too large a share of what they compress to.
pub(crate) const LEAST_SIZE_WITH_DIGEST: u64 = 128 << 10;
const PIECE: u64 = 256 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub size: u64,
    pub crc: u32,
    pub digest: Digest,
}

impl Fingerprint {
    /// Of a file that is all hole outside `regions`. `fill` gives the bytes at a position, and is asked in order.
    pub fn of_regions<E>(
        size: u64,
        regions: &[Range<u64>],
        mut fill: impl FnMut(u64, &mut [u8]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut fingerprinter = Fingerprinter::default();
        let mut buffer = vec![0; PIECE.min(size) as usize];
        for region in regions {
            fingerprinter.hole(region.start - fingerprinter.size);
            for position in region.clone().step_by(PIECE as usize) {
                let piece = &mut buffer[..PIECE.min(region.end - position) as usize];
                fill(position, piece)?;
                fingerprinter.data(piece);
            }
        }
        fingerprinter.hole(size - fingerprinter.size);
        Ok(fingerprinter.finish())
    }
}

/// Holes are hashed by their place and length, so that a huge one takes no time.
#[derive(Default)]
pub(crate) struct Fingerprinter {
    size: u64,
    crc: u32,
    data: blake3::Hasher,
    holes: Vec<[u64; 2]>,
}

impl Fingerprinter {
    pub fn data(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        self.crc = crc::with_bytes(self.crc, bytes);
        self.data.update(bytes);
    }

    pub fn hole(&mut self, length: u64) {
        match self.holes.last_mut() {
            Some([start, known]) if *start + *known == self.size => *known += length,
            _ if length == 0 => {}
            _ => self.holes.push([self.size, length]),
        }
        self.size += length;
        self.crc = crc::with_zeros(self.crc, length);
    }

    pub fn finish(&self) -> Fingerprint {
        let mut digest = *self.data.finalize().as_bytes();
        if !self.holes.is_empty() {
            let holes: Vec<u8> = self.holes.as_flattened().iter().flat_map(|number| number.to_le_bytes()).collect();
            digest = *blake3::keyed_hash(&digest, &holes).as_bytes();
        }
        Fingerprint { size: self.size, crc: self.crc, digest }
    }
}
