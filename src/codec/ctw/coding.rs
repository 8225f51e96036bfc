//! The loop over a span's bytes (format-spec/ctw.md, "Coding a byte").

use std::ops::Range;

use super::CtwModel;
use super::companion::Match;
use super::features::FEATURES;
use super::forest::{Clues, Forest, REFUSED};
use super::hash::{GOLDEN, hash};
use super::lanes::{Kernel, Lanes};
use super::logistic::squash;
use super::parameters::{CtwParameters, MAX_LANES};
use crate::codec::range::BitCoder;

/// A [`super::parameters::Context`], unpacked for speed.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    byte_mask: u64,
    features: [u8; 2],
    salt: u64,
}

impl Recipe {
    pub fn all(parameters: &CtwParameters) -> Vec<Self> {
        let contexts = parameters.contexts.iter().zip(1u64..);
        contexts
            .map(|(context, number)| Self {
                salt: number.wrapping_mul(0xD6E8_FEB8_6659_FD93),
                byte_mask: context.byte_mask(),
                features: context.features(),
            })
            .collect()
    }

    #[inline(always)]
    fn context(&self, recent: u64, features: &[u32; FEATURES]) -> u64 {
        let [first, second] = self.features.map(|feature| u64::from(features[usize::from(feature) % FEATURES]));
        let features = (first << 32 | second).wrapping_mul(0x2545_F491_4F6C_DD1D).rotate_left(32);
        (recent & self.byte_mask ^ self.salt).wrapping_add(features).wrapping_mul(GOLDEN)
    }
}

/// The companion's standing, for the mixer: 0 without a match.
#[inline(always)]
fn standing(found: &Match, logit: Option<i32>) -> usize {
    match logit {
        None => 2 + (found.length_class() as usize).min(9) + 10 * (found.misses & 0xffff).count_ones().min(2) as usize,
        Some(logit) => 32 + ((logit + 512) >> 7).clamp(0, 23) as usize,
    }
}

pub(super) struct Coding<'a, C, const SETS: usize> {
    pub model: &'a mut CtwModel,
    pub coder: &'a mut C,
    pub window: &'a mut [u8],
    pub span: Range<usize>,
}

impl<C: BitCoder, const SETS: usize> Kernel for Coding<'_, C, SETS> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { model, coder, window, span } = self;
        let CtwModel { parameters, recipes, groups, lines, weights, companion, gate, features, clock, .. } = model;
        let mut forest = Forest::<L, SETS>::new(parameters, groups, lines, weights, *clock);
        let (selector_recipes, lane_recipes) = recipes.split_at(SETS - 1);
        let threshold = i32::from(parameters.gate_threshold) * 32;
        let mut contexts = [0; MAX_LANES];

        for position in span {
            let (past, actual) = (&window[..position], if C::DECODES { 0 } else { window[position] });
            let found = companion.current();
            let (mut forecast, mut state, mut taken) = (None, 0, false);
            if found.distance != 0 && found.length >= parameters.gate_length.into() {
                let logit = forecast.insert(gate.forecast(&found, features.recent, features.situation(past))).logit;
                let sure = logit >= threshold;
                taken = sure && coder.code(squash(logit), actual == found.predicted);
                state = if sure { REFUSED } else { standing(&found, Some(logit)) };
            } else if found.distance != 0 {
                state = standing(&found, None);
            }
            let byte = if taken {
                found.predicted
            } else {
                let prediction =
                    u32::from(found.predicted) | (state as u32).div_ceil(10) << 8 | u32::from(state == REFUSED) << 12;
                let values = features.values(past, prediction);
                for (context, recipe) in contexts.iter_mut().zip(lane_recipes) {
                    *context = recipe.context(features.recent, &values);
                }
                let mut selectors = [0; SETS];
                for (selector, recipe) in selectors[1..].iter_mut().zip(selector_recipes) {
                    *selector = (recipe.context(features.recent, &values) >> 56) as u8;
                }
                let byte = forest.code_byte(
                    coder,
                    &contexts,
                    &Clues { selectors, standing: state, predicted: found.predicted },
                    actual,
                );
                features.note_follower(byte);
                byte
            };
            if C::DECODES {
                window[position] = byte;
            }
            if let Some(forecast) = &forecast {
                gate.learn(forecast, byte == found.predicted, hash(position as u64));
            }
            let past = &window[..=position];
            features.advance(past, byte);
            companion.advance::<L>(past, features.recent);
        }
        *clock = forest.finish();
    }
}
