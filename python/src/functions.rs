//! A game that is given by Python functions.

use crate::call::on_caller;
use gne_robust::PseudoGradient;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::sync::Arc;

/// `Functions` of `_functions.py`, whose methods check what the user's functions return.
#[derive(Clone)]
pub struct Functions {
    object: Arc<Py<PyAny>>,
    has_jacobian: bool,
    has_total_cost: bool,
}

impl Functions {
    pub fn of(object: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Self {
            object: Arc::new(object.clone().unbind()),
            has_jacobian: !object.getattr("jacobian")?.is_none(),
            has_total_cost: !object.getattr("total_cost")?.is_none(),
        })
    }

    /// The function gets a copy of x, which it may keep or change.
    fn evaluate(&self, name: &'static str, x: &[f64]) -> Vec<f64> {
        let object = self.object.clone();
        let x = x.to_vec();
        on_caller(move |py| {
            let arguments = (name, PyArray1::from_vec(py, x));
            let values = object.bind(py).call_method1("evaluate", arguments)?;
            let values: PyReadonlyArray1<f64> = values.extract()?;
            Ok(values.as_array().to_vec())
        })
    }
}

impl PseudoGradient for Functions {
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.evaluate("gradient", x));
    }

    fn jacobian(&self, x: &[f64], jacobian: &mut [f64]) -> bool {
        if self.has_jacobian {
            jacobian.copy_from_slice(&self.evaluate("jacobian", x));
        }
        self.has_jacobian
    }

    fn total_cost(&self, x: &[f64]) -> Option<f64> {
        self.has_total_cost
            .then(|| self.evaluate("total_cost", x)[0])
    }
}
