//! What a solve, a sweep and a validation give. `_results.py` makes typed objects of them.

use crate::call;
use crate::errors::{exception, parsed};
use crate::given::{GivenLevels, thread_number};
use gne_robust::binding::{self, json_text};
use gne_robust::ndarray::Array2;
use gne_robust::{Error, Report};
use numpy::{IntoPyArray, PyArray1, PyArray2, ToPyArray};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use std::path::PathBuf;
use std::sync::Arc;

/// A report's page, and its figures by their file names.
pub type Drawn = (String, Vec<(String, String)>);

pub fn drawn(report: Report) -> Drawn {
    let figures = report
        .figures()
        .map(|(name, svg)| (name.into(), svg.into()));
    (report.html().into(), figures.collect())
}

/// An outcome, and the number of threads that further work on it takes.
struct Kept<T> {
    outcome: Arc<T>,
    threads: usize,
    /// The game's functions, or None. They may refer back to the outcome, as a bound method does
    /// whose object keeps its result. So each class shows them to the garbage collector.
    functions: Py<PyAny>,
}

impl<T: Send + Sync + 'static> Kept<T> {
    fn new(outcome: T, threads: usize, functions: Bound<PyAny>) -> Self {
        Self {
            outcome: Arc::new(outcome),
            threads,
            functions: functions.unbind(),
        }
    }

    /// Ctrl-C ends the wait, and leaves the outcome fit for use.
    fn work<R: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&T) -> Result<R, Error> + Send + 'static,
    ) -> PyResult<R> {
        let outcome = self.outcome.clone();
        call::run(self.functions.bind(py), self.threads, move |_| {
            job(&outcome)
        })
    }
}

#[pyclass(frozen, module = "gne_robust._native")]
pub struct Solution(Kept<gne_robust::Solution>);

impl Solution {
    pub fn new(solution: gne_robust::Solution, threads: usize, functions: Bound<PyAny>) -> Self {
        Self(Kept::new(solution, threads, functions))
    }
}

#[pymethods]
impl Solution {
    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.0.functions)
    }

    fn record(&self) -> String {
        json_text(self.0.outcome.record())
    }

    fn summary(&self) -> String {
        self.0.outcome.to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.outcome.record().warnings.clone()
    }

    fn warnings_of_verifying(&self) -> Vec<String> {
        binding::warnings_of_verifying(&self.0.outcome)
    }

    fn verdict(&self) -> PyResult<()> {
        self.0.outcome.verdict().map_err(exception)
    }

    fn epsilon(&self) -> Option<f64> {
        self.0.outcome.epsilon()
    }

    fn decisions<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.outcome.decisions())
    }

    /// A decision that is shorter than the longest ends in NaN.
    fn x<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        let solution = &self.0.outcome;
        if let Some(x) = solution.x() {
            return x.to_pyarray(py);
        }
        let agents = solution.record().equilibrium.agents;
        let sizes = (0..agents).map(|agent| solution.decision(agent).len());
        let shape = (agents, sizes.max().unwrap_or(0));
        let entry =
            |(agent, j): (usize, usize)| *solution.decision(agent).get(j).unwrap_or(&f64::NAN);
        Array2::from_shape_fn(shape, entry).into_pyarray(py)
    }

    fn normals<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        self.0.outcome.normals().into_pyarray(py)
    }

    fn limits(&self) -> String {
        json_text(&self.0.outcome.limits())
    }

    fn times(&self) -> Vec<String> {
        self.0.outcome.times().to_vec()
    }

    fn agents(&self) -> String {
        json_text(&self.0.outcome.agents())
    }

    fn prices(&self) -> String {
        json_text(&self.0.outcome.prices())
    }

    fn storage(&self) -> String {
        json_text(&self.0.outcome.storage())
    }

    fn certify(&self, py: Python, levels: GivenLevels) -> PyResult<String> {
        let beta = levels.beta()?;
        let epsilon = levels.epsilon()?;
        let certificates = self
            .0
            .work(py, move |solution| solution.certify(beta, epsilon))?;
        Ok(json_text(&certificates))
    }

    fn verify(&self, py: Python, by_solving: bool, threads: Option<&str>) -> PyResult<Self> {
        let threads = thread_number(threads)?;
        let solution = self.0.outcome.clone();
        let functions = self.0.functions.bind(py).clone();
        let verified = call::run(&functions, threads, move |control| {
            binding::verify_copy(&solution, by_solving, control)
        })?;
        Ok(Self::new(verified, threads, functions))
    }

    #[pyo3(signature = (slice = None))]
    fn report(&self, py: Python, slice: Option<&str>) -> PyResult<Drawn> {
        let axes = parsed("--slice", slice, binding::slice)?;
        self.0
            .work(py, move |solution| solution.report(axes))
            .map(drawn)
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.0.work(py, |solution| solution.write(folder))
    }
}

#[pyclass(frozen, module = "gne_robust._native")]
pub struct Sweep(Kept<gne_robust::Sweep>);

impl Sweep {
    pub fn new(sweep: gne_robust::Sweep, threads: usize, functions: Bound<PyAny>) -> Self {
        Self(Kept::new(sweep, threads, functions))
    }
}

#[pymethods]
impl Sweep {
    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.0.functions)
    }

    fn record(&self) -> String {
        json_text(self.0.outcome.record())
    }

    fn summary(&self) -> String {
        self.0.outcome.to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.outcome.record().warnings.clone()
    }

    fn verdict(&self) -> PyResult<()> {
        self.0.outcome.verdict().map_err(exception)
    }

    fn report(&self, py: Python) -> PyResult<Drawn> {
        self.0.work(py, |sweep| sweep.report()).map(drawn)
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.0.work(py, |sweep| sweep.write(folder))
    }
}

#[pyclass(frozen, module = "gne_robust._native")]
pub struct Validation(Kept<gne_robust::Validation>);

impl Validation {
    pub fn new(
        validation: gne_robust::Validation,
        threads: usize,
        functions: Bound<PyAny>,
    ) -> Self {
        Self(Kept::new(validation, threads, functions))
    }
}

#[pymethods]
impl Validation {
    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.0.functions)
    }

    fn record(&self) -> String {
        json_text(self.0.outcome.record())
    }

    fn trials(&self) -> String {
        json_text(&self.0.outcome.trials())
    }

    fn summary(&self) -> String {
        self.0.outcome.to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.outcome.record().warnings.clone()
    }

    fn verdict(&self) -> PyResult<()> {
        self.0.outcome.verdict().map_err(exception)
    }

    fn report(&self, py: Python) -> PyResult<Drawn> {
        self.0.work(py, |validation| validation.report()).map(drawn)
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.0.work(py, |validation| validation.write(folder))
    }
}
