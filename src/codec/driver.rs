//! Runs a block through its filter, decomposition and model.

use std::ops::Range;

use super::classic::{self, ClassicModel, ClassicParameters, Estimator};
use super::ctw::{self, CtwModel, CtwParameters, Level};
use super::decomposition::{Decomposition, Shape};
use super::filter::Filter;
use super::method::Method;
use super::model::{Malformed, Model, Parameters};
use super::primer::Primer;
use super::range::{BitCoder, Decoder, Encoder};
use super::table::OutOfMemory;

/// Bytes coded between two looks at the [`Watch`].
const SPAN: usize = 16 << 10;
/// Undoing a filter on part of a block may leave this many bytes wrong at the end.
const FILTER_MARGIN: usize = 16;

/// Is told how many more bytes are done, and answers whether to go on.
pub(crate) type Watch<'a> = &'a dyn Fn(usize) -> bool;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    Malformed(&'static str),
    OutOfMemory(u64),
    Stopped,
}

impl From<Malformed> for Fault {
    fn from(Malformed(rule): Malformed) -> Self {
        Self::Malformed(rule)
    }
}

impl From<OutOfMemory> for Fault {
    fn from(OutOfMemory(bytes): OutOfMemory) -> Self {
        Self::OutOfMemory(bytes)
    }
}

/// What the user chose. The rest of a block's [`Coding`] follows from its bytes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Recipe {
    pub method: Method,
    pub shape: Shape,
    pub depth: u8,
    pub estimator: Estimator,
}

impl Recipe {
    pub fn of(method: Method) -> Self {
        Self { method, shape: Shape::default(), depth: classic::DEFAULT_DEPTH, estimator: Estimator::default() }
    }

    /// The most memory that the model for a window of this size can take.
    pub fn model_memory(&self, window_len: usize) -> u64 {
        match engine(self.method) {
            Engine::None => 0,
            Engine::Tuned(level) => ctw::planned_memory(level, window_len),
            Engine::Classic { companion } => classic::plan(companion, self.depth, self.estimator, window_len).memory(),
        }
    }

    fn parameters(&self, sample: &[u8], window_len: usize) -> Vec<u8> {
        match engine(self.method) {
            Engine::None => Vec::new(),
            Engine::Tuned(level) => ctw::plan(level, sample, window_len).to_bytes(),
            Engine::Classic { companion } => {
                classic::plan(companion, self.depth, self.estimator, window_len).to_bytes()
            }
        }
    }
}

enum Engine {
    None,
    Tuned(Level),
    Classic { companion: bool },
}

fn engine(method: Method) -> Engine {
    match method {
        Method::Store => Engine::None,
        Method::Ctw => Engine::Tuned(Level::Default),
        Method::CtwFast => Engine::Tuned(Level::Fast),
        Method::CtwMax => Engine::Tuned(Level::Max),
        Method::Classic => Engine::Classic { companion: false },
        Method::Snake => Engine::Classic { companion: true },
    }
}

/// All that a decoder must know of a block, besides its size and its primer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Coding {
    pub method: Method,
    pub filter: Filter,
    pub shape: Shape,
    pub parameters: Vec<u8>,
    /// Serialised. Empty in a primed block, which takes its primer's.
    pub decomposition: Vec<u8>,
}

impl Coding {
    fn stored(shape: Shape) -> Self {
        Self { method: Method::Store, filter: Filter::None, shape, parameters: Vec::new(), decomposition: Vec::new() }
    }

    pub fn model_memory(&self) -> Result<u64, Malformed> {
        Ok(match engine(self.method) {
            Engine::None => 0,
            Engine::Tuned(_) => CtwParameters::parse(&self.parameters)?.memory(),
            Engine::Classic { .. } => ClassicParameters::parse(&self.parameters)?.memory(),
        })
    }

    pub fn describe_parameters(&self) -> Result<Vec<(&'static str, String)>, Malformed> {
        Ok(match engine(self.method) {
            Engine::None => Vec::new(),
            Engine::Tuned(_) => CtwParameters::parse(&self.parameters)?.describe(),
            Engine::Classic { .. } => ClassicParameters::parse(&self.parameters)?.describe(),
        })
    }

    pub fn parse_decomposition(&self) -> Result<Decomposition, Malformed> {
        Decomposition::parse(self.shape, &self.decomposition)
    }
}

/// The memory that coding a block takes in either direction, its decoded and coded bytes included.
pub(crate) fn block_memory(model_memory: u64, size: u64, primer: Option<&Primer>) -> u64 {
    model_memory + 2 * size + primer.map_or(0, |primer| primer.memory(model_memory, size))
}

/// Where a block's model comes from.
#[derive(Clone, Copy)]
pub(crate) enum Start<'a> {
    Fresh,
    /// Fresh, for a primer: its decomposition must serve blocks with any bytes.
    Primer,
    Primed(&'a Primer),
}

/// Codes a block, or stores it where that is smaller. `parameters` replace those that the recipe would choose.
pub(crate) fn encode(
    recipe: &Recipe,
    parameters: Option<Vec<u8>>,
    mut block: Vec<u8>,
    start: Start,
    watch: Watch,
) -> Result<(Coding, Vec<u8>), Fault> {
    let size = block.len();
    if recipe.method == Method::Store {
        return if watch(size) { Ok((Coding::stored(recipe.shape), block)) } else { Err(Fault::Stopped) };
    }
    // A primer's decomposition is built from its bytes as other blocks' models will see them.
    let filter = if matches!(start, Start::Primer) { Filter::None } else { Filter::choose(&block) };
    filter.apply(&mut block);
    let primer = if let Start::Primed(primer) = start { Some(primer) } else { None };
    let (sample, first) = primer.map_or((block.as_slice(), 0), |primer| (primer.text(), primer.text().len()));
    let parameters = parameters.unwrap_or_else(|| recipe.parameters(sample, first + size));
    let decomposition = match start {
        Start::Fresh => Decomposition::build(recipe.shape, &count_bytes(&block)).to_bytes(),
        Start::Primer => Primer::decomposition_for(&block, recipe.shape).to_bytes(),
        Start::Primed(_) => Vec::new(),
    };
    let mut coding = Coding { method: recipe.method, filter, shape: recipe.shape, parameters, decomposition };
    if let Some(primer) = primer {
        block.try_reserve_exact(first).map_err(|_| OutOfMemory((first + size) as u64))?;
        block.splice(..0, primer.text().iter().copied());
    }

    let mut encoder = Encoder::new();
    run(&coding, primer, &mut encoder, &mut block, first..first + size, watch)?;
    let coded = encoder.finish();
    if coded.len() + coding.parameters.len() + coding.decomposition.len() < size {
        return Ok((coding, coded));
    }
    block.drain(..first);
    filter.undo(&mut block);
    if !matches!(start, Start::Primer) {
        coding.decomposition.clear();
    }
    Ok((Coding { decomposition: coding.decomposition, ..Coding::stored(recipe.shape) }, block))
}

pub(super) fn count_bytes(block: &[u8]) -> [u64; 256] {
    let mut counts = [0; 256];
    for &byte in block {
        counts[usize::from(byte)] += 1;
    }
    counts
}

/// Decodes the first `wanted` of a block's `size` bytes. Returns fewer if `coded` runs out first.
pub(crate) fn decode(
    coding: &Coding,
    mut coded: Vec<u8>,
    size: usize,
    wanted: usize,
    primer: Option<&Primer>,
    watch: Watch,
) -> Result<Vec<u8>, Fault> {
    if coding.method == Method::Store {
        coded.truncate(wanted);
        return if watch(coded.len()) { Ok(coded) } else { Err(Fault::Stopped) };
    }
    let history = primer.map_or(&[][..], Primer::text);
    let end = history.len() + size.min(wanted + FILTER_MARGIN);
    let mut window = Vec::new();
    window.try_reserve_exact(end).map_err(|_| OutOfMemory(end as u64))?;
    window.extend_from_slice(history);
    run(coding, primer, &mut Decoder::new(&coded), &mut window, history.len()..end, watch)?;
    window.drain(..history.len());
    coding.filter.undo(&mut window);
    window.truncate(wanted);
    Ok(window)
}

fn run<C: BitCoder>(
    coding: &Coding,
    primer: Option<&Primer>,
    coder: &mut C,
    window: &mut Vec<u8>,
    range: Range<usize>,
    watch: Watch,
) -> Result<(), Fault> {
    let size = range.len() as u64;
    match engine(coding.method) {
        Engine::None => Ok(()),
        Engine::Tuned(_) => code(&mut start::<CtwModel>(coding, primer, size, watch)?, coder, window, range, watch),
        Engine::Classic { .. } => {
            code(&mut start::<ClassicModel>(coding, primer, size, watch)?, coder, window, range, watch)
        }
    }
}

fn start<M: Model + 'static>(coding: &Coding, primer: Option<&Primer>, size: u64, watch: Watch) -> Result<M, Fault> {
    let parameters = M::Parameters::parse(&coding.parameters)?;
    let Some(primer) = primer else {
        return Ok(M::new(&parameters, &coding.parse_decomposition()?)?);
    };
    primer.trained_model(&parameters, size, || {
        let mut model = M::new(&parameters, primer.decomposition())?;
        let mut text = primer.text().to_vec();
        code(&mut model, &mut Encoder::new(), &mut text, 0..primer.text().len(), &|_| watch(0))?;
        Ok(model)
    })
}

/// A decoder's window grows span by span, so that a false size in a header touches no memory.
fn code<M: Model, C: BitCoder>(
    model: &mut M,
    coder: &mut C,
    window: &mut Vec<u8>,
    range: Range<usize>,
    watch: Watch,
) -> Result<(), Fault> {
    for start in range.clone().step_by(SPAN) {
        let end = range.end.min(start + SPAN);
        if C::DECODES {
            window.resize(end, 0);
        }
        model.code(coder, window, start..end);
        if !watch(end - start) {
            return Err(Fault::Stopped);
        }
        if coder.has_overrun() {
            break;
        }
    }
    Ok(())
}
