//! A game that is given by Python functions.

use crate::call::on_caller;
use gne_robust::PseudoGradient;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

/// Stands for `Functions` of `_functions.py`, whose methods check what the user's functions return.
///
/// It holds no Python object, since the garbage collector could not see one here. The caller of each
/// call supplies that.
pub struct Functions {
    has_jacobian: bool,
    has_total_cost: bool,
}

impl Functions {
    /// None if `object` is.
    pub fn of(object: &Bound<PyAny>) -> PyResult<Option<Self>> {
        if object.is_none() {
            return Ok(None);
        }
        Ok(Some(Self {
            has_jacobian: !object.getattr("jacobian")?.is_none(),
            has_total_cost: !object.getattr("total_cost")?.is_none(),
        }))
    }

    /// The function gets a copy of x, which it may keep or change.
    fn evaluate(&self, name: &'static str, x: &[f64]) -> Vec<f64> {
        let x = x.to_vec();
        on_caller(move |functions| {
            let arguments = (name, PyArray1::from_vec(functions.py(), x));
            let values = functions.call_method1("evaluate", arguments)?;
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
