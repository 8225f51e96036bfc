//! The encoder's choice of parameters. Nothing here is part of the format.

use super::features::Family;
use super::parameters::{COMPANION_BITS, Context, CtwParameters, LINE_BITS};
use super::presets::{self, Preset};
use crate::codec::model::Parameters;
use crate::codec::sniff::{self, Content};

/// The trade between time and size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Level {
    Fast,
    Default,
    Max,
}

/// Chooses contexts to suit `sample`, and table sizes from the next power of two of `window_len`.
pub(crate) fn plan(level: Level, sample: &[u8], window_len: usize) -> CtwParameters {
    let (preset, stride) = match sniff::classify(sample) {
        Content::Text => match sniff::delimiter(sample) {
            Some(delimiter) => (&presets::TABLE, delimiter.into()),
            None if sniff::is_prose(sample) => (&presets::PROSE, 0),
            None => (&presets::SOURCE, 0),
        },
        Content::Binary => (&presets::BINARY, 4),
        Content::X86 => (&presets::X86, 0),
        Content::Arm64 => (&presets::ARM64, 4),
        Content::Samples16 => (&presets::SAMPLES, sniff::row_length(sample)),
        Content::Records(stride) => (&presets::RECORDS, stride),
    };
    assemble(level, preset, stride, window_len)
}

/// An upper bound on the memory of any model that [`plan`] gives for this length.
pub(crate) fn planned_memory(level: Level, window_len: usize) -> u64 {
    assemble(level, &presets::BINARY, 0, window_len).memory()
}

fn assemble(level: Level, preset: &Preset, stride: u16, window_len: usize) -> CtwParameters {
    let window_bits = (usize::BITS - window_len.saturating_sub(1).leading_zeros()) as u8;
    let (selectors, line_bits, companion_bits, gate_threshold, gate_length) = match level {
        Level::Fast => (0, (window_bits + 1).min(18), 20, 32, 8),
        Level::Default => (1, (window_bits + 2).min(21), 22, 48, 8),
        Level::Max => (2, (window_bits + 3).min(23), 24, 72, 0),
    };
    let family: Family = preset.family;
    CtwParameters {
        family,
        stride,
        line_bits: line_bits.max(*LINE_BITS.start()),
        companion_bits: (window_bits + 2).clamp(*COMPANION_BITS.start(), companion_bits),
        gate_threshold,
        mixer_rate: preset.mixer_rate[level as usize],
        count_limit: preset.count_limit,
        gate_length,
        selectors,
        short_key: [6, 5, 4][level as usize],
        long_key_shift: [0, 5, 4][level as usize],
        contexts: preset.contexts[level as usize].iter().copied().map(Context).collect(),
    }
}
