//! The snake algorithm (thesis 6.2.3 to 6.4): weighting over every way to switch between two models.
//!
//! Each of its two states holds the probability of the bytes so far, summed over the switching sequences that end
//! in its model. Between bytes, some of each state's probability crosses to the other.

use super::log::{Distribution, Log, mix};

/// The α of the estimator of switches.
const ALPHA: usize = 3;
/// The counts are halved when they cover this many bytes.
const HORIZON: usize = 12;

#[derive(Clone, Default)]
pub(super) struct Snake {
    /// The probability of the first state, relative to the second's.
    odds: Log,
    /// For each state, the recent switches of the likeliest sequence that ends in it.
    switches: [usize; 2],
    /// The bytes that those counts cover.
    bytes: usize,
}

impl Snake {
    #[inline]
    pub fn predict(&self, [first, second]: [Distribution; 2]) -> Distribution {
        mix(self.odds, first, second)
    }

    /// Credits each model with the probability that it gave `bit`.
    #[inline]
    pub fn update(&mut self, [first, second]: [Distribution; 2], bit: usize) {
        self.odds = self.odds * first[bit] / second[bit];
    }

    /// Lets each state stay or switch (equations 6.10 to 6.12).
    pub fn end_byte(&mut self) {
        let weights = [self.odds, Log::ONE];
        let all = ALPHA * self.bytes + 2;
        let switching = self.switches.map(|switches| ALPHA * switches + 1);
        let stays = [0, 1].map(|state| weights[state] * Log::ratio(all - switching[state], all).max(Log::HALF));
        let arrives = [1, 0].map(|other| weights[other] * Log::ratio(switching[other], all).min(Log::HALF));

        self.odds = (stays[0] + arrives[0]) / (stays[1] + arrives[1]);
        self.switches = [0, 1].map(|state| {
            if stays[state] >= arrives[state] { self.switches[state] } else { self.switches[1 - state] + 1 }
        });
        self.bytes += 1;
        if self.bytes == HORIZON {
            self.bytes /= 2;
            self.switches = self.switches.map(|switches| switches / 2);
        }
    }
}
