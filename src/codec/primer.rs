//! Text that models learn before their block, and the models that have learned it.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

use super::decomposition::{Decomposition, Shape};
use super::driver::{Fault, count_bytes};
use super::model::{Model, Parameters};

/// For a larger block, training again costs little beside the block, and saves a second table.
const MAX_BLOCK_FOR_COPY: u64 = 16 << 20;
/// Trained models are dropped when they would take more than this and the newest one together.
const SPARE_MODEL_MEMORY: u64 = 48 << 20;

pub(crate) struct Primer {
    text: Vec<u8>,
    decomposition: Decomposition,
    trained: Mutex<Vec<Trained>>,
}

struct Trained {
    parameters: Vec<u8>,
    memory: u64,
    model: Arc<dyn Any + Send + Sync>,
}

impl PartialEq for Primer {
    fn eq(&self, other: &Self) -> bool {
        (&self.text, &self.decomposition) == (&other.text, &other.decomposition)
    }
}

impl Primer {
    /// Returns `None` unless the decomposition has a leaf for every byte.
    pub fn new(text: Vec<u8>, decomposition: Decomposition) -> Option<Self> {
        (decomposition.inner_nodes() == 255).then(|| Self { text, decomposition, trained: Mutex::default() })
    }

    pub fn build(text: Vec<u8>, shape: Shape) -> Self {
        Self { decomposition: Self::decomposition_for(&text, shape), text, trained: Mutex::default() }
    }

    /// Every byte gets a leaf, since the blocks to come may hold any.
    pub(super) fn decomposition_for(text: &[u8], shape: Shape) -> Decomposition {
        Decomposition::build(shape, &count_bytes(text).map(|count| count + 1))
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    pub(super) fn decomposition(&self) -> &Decomposition {
        &self.decomposition
    }

    /// What priming adds to the memory of a block of this size.
    pub(super) fn memory(&self, model_memory: u64, size: u64) -> u64 {
        3 * self.text.len() as u64 + if size <= MAX_BLOCK_FOR_COPY { model_memory } else { 0 }
    }

    /// A model that has learned the text. `train` runs only when none with these parameters is at hand.
    pub(super) fn trained_model<M: Model + 'static>(
        &self,
        parameters: &M::Parameters,
        block_size: u64,
        train: impl FnOnce() -> Result<M, Fault>,
    ) -> Result<M, Fault> {
        if block_size > MAX_BLOCK_FOR_COPY {
            return train();
        }
        let key = parameters.to_bytes();
        // The lock is held while training, so that other threads wait instead of training too.
        let mut trained = self.trained.lock().unwrap_or_else(PoisonError::into_inner);
        let mut candidates = trained.iter().filter(|known| known.parameters == key);
        let model = match candidates.find_map(|known| known.model.clone().downcast::<M>().ok()) {
            Some(model) => model,
            None => {
                while trained.iter().map(|known| known.memory).sum::<u64>() > SPARE_MODEL_MEMORY {
                    trained.sort_by_key(|known| known.memory);
                    trained.pop();
                }
                let model = Arc::new(train()?);
                trained.push(Trained { parameters: key, memory: parameters.memory(), model: model.clone() });
                model
            }
        };
        drop(trained);
        Ok(model.try_clone()?)
    }
}
