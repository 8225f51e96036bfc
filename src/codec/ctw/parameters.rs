//! The model's settings in a block header (format-spec/ctw.md, "Parameters").

use std::ops::RangeInclusive;

use super::companion::Companion;
use super::features::{FEATURES, Family, Features};
use super::gate::Gate;
use super::{mixer, nodes};
use crate::codec::model::{Malformed, Parameters};

pub(super) const LINE_BITS: RangeInclusive<u8> = 8..=26;
pub(super) const COMPANION_BITS: RangeInclusive<u8> = 8..=24;
/// Contexts that select mixer weights. They come before the lanes' contexts.
pub(super) const MAX_SELECTORS: usize = 2;
pub(super) const MAX_LANES: usize = 24;
const GATE_BITS: u8 = 16;
const FIXED_BYTES: usize = 12;

/// A recipe for a context: some of the last eight bytes, and two features.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Context(pub u16);

impl Context {
    /// Selects from the last eight bytes, the latest lowest. The two oldest go together.
    pub fn byte_mask(self) -> u64 {
        u64::from_le_bytes([0, 1, 2, 3, 4, 5, 6, 6].map(|bit| if self.0 >> bit & 1 == 1 { 0xff } else { 0 }))
    }

    /// Whether the lane before is this one's child in a context tree.
    pub fn has_child(self) -> bool {
        self.0 & 0x80 != 0
    }

    pub fn features(self) -> [u8; 2] {
        [(self.0 >> 12) as u8, (self.0 >> 8) as u8 % FEATURES as u8]
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct CtwParameters {
    pub(super) family: Family,
    /// The length of a record or row; for text, the field delimiter.
    pub(super) stride: u16,
    pub(super) line_bits: u8,
    pub(super) companion_bits: u8,
    /// The gate's logit, in 8ths of a bit, from which one decision codes the predicted byte.
    pub(super) gate_threshold: u8,
    pub(super) mixer_rate: u8,
    /// The count at which nodes stop slowing down.
    pub(super) count_limit: u8,
    /// The length of match from which the gate is consulted.
    pub(super) gate_length: u8,
    pub(super) selectors: u8,
    pub(super) short_key: u8,
    pub(super) long_key_shift: u8,
    /// The selectors' contexts, then the lanes'.
    pub(super) contexts: Vec<Context>,
}

impl CtwParameters {
    pub(super) fn lanes(&self) -> &[Context] {
        &self.contexts[self.selectors.into()..]
    }

    pub(super) fn gate_bits(&self) -> u8 {
        self.companion_bits.min(GATE_BITS)
    }
}

impl Parameters for CtwParameters {
    fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let (fixed, rest) =
            bytes.split_first_chunk::<FIXED_BYTES>().ok_or(Malformed("the CTW parameters are cut short"))?;
        let [
            family,
            stride_low,
            stride_high,
            line_bits,
            companion_bits,
            gate_threshold,
            mixer_rate,
            count_limit,
            gate_length,
            selectors,
            short_key,
            long_key_shift,
        ] = *fixed;
        let family = *Family::ALL.get(usize::from(family)).ok_or(Malformed("unknown family of CTW features"))?;
        if !LINE_BITS.contains(&line_bits) || !COMPANION_BITS.contains(&companion_bits) {
            return Err(Malformed("a CTW table size is out of range"));
        }
        if !(7..=15).contains(&count_limit) {
            return Err(Malformed("the CTW count limit is out of range"));
        }
        let lanes = (rest.len() / 2).saturating_sub(selectors.into());
        if usize::from(selectors) > MAX_SELECTORS || !(1..=MAX_LANES).contains(&lanes) || rest.len() % 2 != 0 {
            return Err(Malformed("the number of CTW contexts is out of range"));
        }
        let contexts = rest.as_chunks().0.iter().map(|&pair| Context(u16::from_le_bytes(pair))).collect();
        let stride = u16::from_le_bytes([stride_low, stride_high]);
        Ok(Self {
            family,
            stride,
            line_bits,
            companion_bits,
            gate_threshold,
            mixer_rate,
            count_limit,
            gate_length,
            selectors,
            short_key,
            long_key_shift,
            contexts,
        })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = vec![self.family as u8];
        bytes.extend(self.stride.to_le_bytes());
        bytes.extend([
            self.line_bits,
            self.companion_bits,
            self.gate_threshold,
            self.mixer_rate,
            self.count_limit,
            self.gate_length,
            self.selectors,
            self.short_key,
            self.long_key_shift,
        ]);
        bytes.extend(self.contexts.iter().flat_map(|context| context.0.to_le_bytes()));
        bytes
    }

    fn memory(&self) -> u64 {
        /// The model's own fields, and the rounding of its tables to pages.
        const SLACK: u64 = 64 << 10;
        nodes::memory(self.line_bits)
            + Companion::memory(self.companion_bits)
            + Gate::memory(self.gate_bits())
            + Features::MEMORY
            + mixer::memory(self)
            + SLACK
    }

    fn describe(&self) -> Vec<(&'static str, String)> {
        let contexts: Vec<String> = self.contexts.iter().map(|context| format!("{:04x}", context.0)).collect();
        vec![
            ("lanes", self.lanes().len().to_string()),
            ("features", format!("{:?}", self.family).to_lowercase()),
            (if self.family == Family::Text { "delimiter" } else { "stride" }, self.stride.to_string()),
            ("line bits", self.line_bits.to_string()),
            ("companion bits", self.companion_bits.to_string()),
            ("gate threshold", self.gate_threshold.to_string()),
            ("mixer rate", self.mixer_rate.to_string()),
            ("count limit", self.count_limit.to_string()),
            ("contexts", contexts.join(" ")),
        ]
    }
}
