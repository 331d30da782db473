//! The library's errors as the exceptions of `_errors.py`.

use gne_robust::Error;
use pyo3::prelude::*;

mod kinds {
    pyo3::import_exception!(gne_robust._errors, CheckError);
    pyo3::import_exception!(gne_robust._errors, Error);
    pyo3::import_exception!(gne_robust._errors, FileError);
    pyo3::import_exception!(gne_robust._errors, InfeasibleError);
    pyo3::import_exception!(gne_robust._errors, InputError);
    pyo3::import_exception!(gne_robust._errors, NotConvergedError);
    pyo3::import_exception!(gne_robust._errors, UnboundedError);
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Io(_) => kinds::FileError::new_err(message),
        Error::Input(_) => kinds::InputError::new_err(message),
        Error::Infeasible(_) => kinds::InfeasibleError::new_err(message),
        Error::Unbounded(_) => kinds::UnboundedError::new_err(message),
        Error::NotConverged(_) => kinds::NotConvergedError::new_err(message),
        Error::Check(_) => kinds::CheckError::new_err(message),
        _ => kinds::Error::new_err(message),
    }
}

/// Refuses what was given at `place`: a key or a flag.
pub fn refusal(place: &str, cause: impl std::fmt::Display) -> PyErr {
    kinds::InputError::new_err(format!("{place}: {cause}"))
}

/// A panic must not end the interpreter, or pass by `except Exception`.
pub fn internal_fault(cause: &str) -> PyErr {
    kinds::Error::new_err(format!(
        "internal error: {cause}; please report it, with the scenario"
    ))
}

/// Reads the value of a flag, if it was given, as the command line does.
pub fn parsed<T>(
    flag: &str,
    text: Option<&str>,
    parse: fn(&str) -> Result<T, String>,
) -> PyResult<Option<T>> {
    let read =
        |text| parse(text).map_err(|mend| refusal(flag, format!("`{text}` will not do; {mend}")));
    text.map(read).transpose()
}
