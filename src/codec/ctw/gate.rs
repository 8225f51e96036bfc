//! The gate: a cheap estimate of whether the companion is right. Where it is sure, one decision codes the whole byte.

use super::companion::Match;
use super::hash::hash;
use super::logistic::{error, squash};
use crate::codec::table::{OutOfMemory, Table};

const TERMS: usize = 4;
/// Terms are in 1024ths of a bit.
const TERM_SHIFT: u32 = 2;
const GATE_RATES: [i32; 4] = [60, 400, 400, 300];
const GATE_PRIOR: i32 = 100;

/// A logistic regression: each context selects one term of the logit.
pub(super) struct Gate {
    terms: Table<i16>,
    index_shift: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Forecast {
    places: [u32; TERMS],
    pub logit: i32,
}

impl Gate {
    pub fn memory(bits: u8) -> u64 {
        2 << bits
    }

    pub fn new(bits: u8) -> Result<Self, OutOfMemory> {
        Ok(Self { terms: Table::zeroed(1 << bits)?, index_shift: 32 - u32::from(bits) })
    }

    pub fn try_clone(&self) -> Result<Self, OutOfMemory> {
        Ok(Self { terms: self.terms.try_clone()?, index_shift: self.index_shift })
    }

    /// `situation` is the features' summary of where in a line, record or instruction the byte lies.
    #[inline(always)]
    pub fn forecast(&self, found: &Match, recent: u64, situation: [u32; 2]) -> Forecast {
        let (predicted, class) = (u64::from(found.predicted), found.length_class());
        let contexts = [
            u64::from(
                class | (found.misses & 0xffff).count_ones() << 4 | (found.misses >> 16).count_ones().min(3) << 8,
            ),
            predicted | (recent & 0xffff_ffff) << 8,
            predicted | u64::from(situation[0]) << 8,
            predicted | u64::from(situation[1]) << 8,
        ];
        let mut places = [0; TERMS];
        let mut sum = 0;
        let terms = &*self.terms;
        for (term, context) in contexts.into_iter().enumerate() {
            places[term] = hash(context << 3 | term as u64) >> self.index_shift;
            sum += i32::from(terms[places[term] as usize]);
        }
        Forecast { places, logit: (sum >> TERM_SHIFT) + class as i32 * GATE_PRIOR }
    }

    #[inline(always)]
    pub fn learn(&mut self, forecast: &Forecast, hit: bool, dither: u32) {
        let error = error(squash(forecast.logit), hit);
        let terms = &mut *self.terms;
        for (term, place) in forecast.places.into_iter().enumerate() {
            let change = (error * GATE_RATES[term] + (dither >> 16) as i32) >> 16;
            let term = &mut terms[place as usize];
            *term = term.saturating_add(change as i16);
        }
    }
}
