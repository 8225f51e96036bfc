//! Features of binary data, with or without a fixed record length.

use super::{OwnFeatures, back, extend_word};

#[derive(Clone, Default)]
pub(super) struct Records {
    stride: usize,
    column: usize,
    word: u32,
    /// Two bits for each of the latest bytes: zero, other control, printable or high.
    classes: u32,
    /// Bytes since the last control byte, and that byte.
    since_control: u32,
    control: u32,
}

impl Records {
    pub fn new(stride: usize) -> Self {
        Self { stride, ..Self::default() }
    }

    #[inline(always)]
    pub fn advance(&mut self, byte: u8) {
        self.column = if self.column + 1 >= self.stride { 0 } else { self.column + 1 };
        self.word = extend_word(self.word, byte);
        self.classes = self.classes << 2 | (u32::from(byte > 0) + u32::from(byte >= 32) + u32::from(byte >= 128));
        (self.control, self.since_control) = std::hint::select_unpredictable(
            byte < 32,
            (byte.into(), 0),
            (self.control, (self.since_control + 1).min(255)),
        );
    }

    #[inline(always)]
    pub fn situation(&self, past: &[u8]) -> [u32; 2] {
        [back(past, self.stride) | (self.column as u32) << 8, self.classes & 0xffff]
    }

    #[inline(always)]
    pub fn values(&self, past: &[u8], recent: u64) -> OwnFeatures {
        let (above, two_above) = (back(past, self.stride), back(past, 2 * self.stride));
        [
            self.word,
            self.column as u32,
            above,
            two_above,
            back(past, self.stride.wrapping_sub(1)) | back(past, self.stride + 1) << 8,
            (2 * above).wrapping_sub(two_above) & 0xff,
            self.classes & 0xffff,
            self.classes,
            recent as u32 & 0xe0e0_e0e0,
            self.control << 8 | self.since_control,
            (recent >> 32) as u32 & 0xffe0_fc1f,
        ]
    }
}
