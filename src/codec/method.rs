//! The ways in which a block can be coded.

use std::fmt;

/// How blocks are coded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The tuned context-tree weighting engine.
    #[default]
    Ctw,
    /// The same engine, set for speed.
    CtwFast,
    /// The same engine, set for size.
    CtwMax,
    /// Volf's context-tree weighting design.
    Classic,
    /// Volf's design with the PPMA companion and the snake algorithm.
    Snake,
    /// No compression.
    Store,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Ctw, Self::CtwFast, Self::CtwMax, Self::Classic, Self::Snake, Self::Store];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ctw => "ctw",
            Self::CtwFast => "ctw-fast",
            Self::CtwMax => "ctw-max",
            Self::Classic => "classic",
            Self::Snake => "snake",
            Self::Store => "store",
        }
    }

    pub(crate) fn id(self) -> u8 {
        match self {
            Self::Store => 0,
            Self::Ctw => 1,
            Self::CtwFast => 2,
            Self::CtwMax => 3,
            Self::Classic => 4,
            Self::Snake => 5,
        }
    }

    pub(crate) fn from_id(id: u8) -> Option<Self> {
        Self::ALL.iter().copied().find(|method| method.id() == id)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.name())
    }
}
