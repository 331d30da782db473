//! The arguments of a call, as the library takes them. `_given.py` has the same classes.

use crate::errors::{parsed, refusal};
use crate::functions::Functions;
use crate::keys::TreeMaker;
use gne_robust::binding::{Draft, Flag, ListFlags, Source, probability, slice, thread_count};
use gne_robust::{PseudoGradient, StoredResult};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

/// A scenario, with what is set on top of it.
#[derive(FromPyObject)]
pub struct GivenScenario<'py> {
    path: Option<PathBuf>,
    keys: Bound<'py, PyAny>,
    pub functions: Bound<'py, PyAny>,
    assignments: Vec<(String, Bound<'py, PyAny>)>,
    flags: Vec<(String, String)>,
}

impl GivenScenario<'_> {
    /// Copies all that the call needs, so that Python may go on to change it.
    pub fn draft(self) -> PyResult<Draft> {
        let mut maker = TreeMaker::default();
        let source = match self.path {
            Some(path) => Source::File(path),
            None => Source::Keys(maker.tree(&self.keys, "")?),
        };
        let mut assignments = Vec::new();
        for (key, value) in self.assignments {
            let tree = maker.tree(&value, &key)?;
            assignments.push((key, tree));
        }
        let mut flags = Vec::new();
        for (name, text) in self.flags {
            let flag = Flag::named(&name).ok_or_else(|| refusal(&name, "there is no such flag"))?;
            flags.push((flag, text));
        }
        let functions = Functions::of(&self.functions)?;
        Ok(Draft {
            source,
            held: maker.held,
            pseudo_gradient: functions.map(|game| Arc::new(game) as Arc<dyn PseudoGradient>),
            assignments,
            flags,
        })
    }
}

/// The lists of a sweep.
#[derive(FromPyObject)]
pub struct GivenLists {
    relaxed: Vec<String>,
    discard: Vec<String>,
    rho: Vec<String>,
    samples: Vec<String>,
    seed: Vec<String>,
    vary: Vec<String>,
    epsilon: Option<String>,
    trace: bool,
    slice: Option<String>,
}

impl GivenLists {
    pub fn flags(self) -> PyResult<ListFlags> {
        Ok(ListFlags {
            relaxed: self.relaxed,
            discard: self.discard,
            rho: self.rho,
            samples: self.samples,
            seed: self.seed,
            vary: self.vary,
            epsilon: parsed("--epsilon", self.epsilon.as_deref(), probability)?,
            trace: self.trace,
            slice: parsed("--slice", self.slice.as_deref(), slice)?,
        })
    }
}

/// Where a stored result is.
#[derive(FromPyObject)]
pub struct GivenFolder<'py> {
    folder: PathBuf,
    data: Option<PathBuf>,
    pub functions: Bound<'py, PyAny>,
}

impl GivenFolder<'_> {
    pub fn result(self) -> PyResult<StoredResult> {
        let mut result = StoredResult::new(self.folder);
        if let Some(folder) = self.data {
            result = result.data_folder(folder);
        }
        if let Some(functions) = Functions::of(&self.functions)? {
            result = result.pseudo_gradient(functions);
        }
        Ok(result)
    }
}

/// What a certificate is asked at.
#[derive(FromPyObject)]
pub struct GivenLevels {
    beta: Option<String>,
    epsilon: Option<String>,
}

impl GivenLevels {
    pub fn beta(&self) -> PyResult<Option<f64>> {
        parsed("--beta", self.beta.as_deref(), probability)
    }

    pub fn epsilon(&self) -> PyResult<Option<f64>> {
        parsed("--epsilon", self.epsilon.as_deref(), probability)
    }
}

/// Zero stands for all cores.
pub fn thread_number(text: Option<&str>) -> PyResult<usize> {
    Ok(parsed("--threads", text, thread_count)?.unwrap_or(0))
}
