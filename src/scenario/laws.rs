//! Reads a distribution and its parameters.

use super::Reader;
use super::random::Shape;
use super::spec::{Family, Form, Spec};
use super::values::Written;
use crate::error::Result;
use crate::linalg::{self, Matrix};
use crate::samples::{Law, Marginal};
use crate::text::short;
use rand_distr::{Beta, Gamma, StudentT, Triangular, Weibull, weighted::WeightedIndex};

const INFINITY: f64 = f64::INFINITY;
/// A covariance counts as symmetric within this share, which allows for digits lost in a file.
const SYMMETRIC: f64 = 1e-9;
/// An eigenvalue below this share of the largest is the rounding of a zero.
const ZERO_EIGENVALUE: f64 = 1e-12;

impl Family {
    /// The parameters of one entry with their defaults, and what they must satisfy.
    fn parameters(self) -> (&'static [(&'static str, Option<f64>)], &'static str) {
        match self {
            Self::Uniform => (
                &[("low", None), ("high", None)],
                "low must not be above high, and both must be finite",
            ),
            Self::Normal => (
                &[
                    ("mean", Some(0.0)),
                    ("std", None),
                    ("low", Some(-INFINITY)),
                    ("high", Some(INFINITY)),
                ],
                "std must not be negative, and low must be below high",
            ),
            Self::Lognormal => (
                &[("mu", Some(0.0)), ("sigma", None)],
                "sigma must not be negative",
            ),
            Self::Beta => (
                &[("alpha", None), ("beta", None)],
                "alpha and beta must be above zero",
            ),
            Self::Gamma | Self::Weibull => (&[("shape", None)], "shape must be above zero"),
            Self::Triangular => (
                &[("low", None), ("mode", None), ("high", None)],
                "mode must lie from low to high, and both must be finite",
            ),
            Self::StudentT => (&[("df", None)], "df must be above zero"),
            Self::Discrete => (&[("values", None), ("weights", None)], ""),
        }
    }

    fn marginal(self, parameters: &[f64]) -> Option<Marginal> {
        match (self, parameters) {
            (Self::Uniform, &[low, high]) => (0.0..INFINITY)
                .contains(&(high - low))
                .then_some(Marginal::Uniform { low, high }),
            (Self::Normal, &[mean, std, low, high]) => {
                (std >= 0.0 && low < high).then(|| Marginal::truncated_normal(mean, std, low, high))
            }
            (Self::Lognormal, &[mean, std]) => {
                (std >= 0.0).then_some(Marginal::LogNormal { mean, std })
            }
            (Self::Beta, &[alpha, beta]) => Beta::new(alpha, beta).ok().map(Marginal::Beta),
            (Self::Gamma, &[shape]) => Gamma::new(shape, 1.0).ok().map(Marginal::Gamma),
            (Self::Weibull, &[shape]) => Weibull::new(1.0, shape).ok().map(Marginal::Weibull),
            (Self::Triangular, &[low, mode, high]) => Triangular::new(low, high, mode)
                .ok()
                .filter(|_| (high - low).is_finite())
                .map(Marginal::Triangular),
            (Self::StudentT, &[df]) => StudentT::new(df).ok().map(Marginal::StudentT),
            _ => None,
        }
    }
}

impl Form {
    fn parameters(&self) -> [(&'static str, &Option<Spec>); 11] {
        let Self {
            low,
            high,
            mean,
            std,
            mu,
            sigma,
            alpha,
            beta,
            shape,
            mode,
            df,
            ..
        } = self;
        [
            ("low", low),
            ("high", high),
            ("mean", mean),
            ("std", std),
            ("mu", mu),
            ("sigma", sigma),
            ("alpha", alpha),
            ("beta", beta),
            ("shape", shape),
            ("mode", mode),
            ("df", df),
        ]
    }
}

impl Reader<'_> {
    /// How many entries the parameters describe. None if all are numbers.
    pub(super) fn law_length(&self, form: &Form, key: &str) -> Result<Option<usize>> {
        let read = |name: &str, spec: &Option<Spec>| {
            spec.as_ref()
                .map(|spec| self.constant(spec, &format!("{key}.{name}"), (&[], &[]), true))
                .transpose()
        };
        for (name, spec) in form.parameters() {
            if let Some(constant) =
                read(name, spec)?.filter(|constant| constant.written != Written::Number)
            {
                return Ok(Some(constant.values.len()));
            }
        }
        let covariance = read("covariance", &form.covariance)?
            .filter(|constant| constant.written != Written::Number)
            .map(|constant| constant.rows.max(constant.columns));
        Ok(covariance.or(read("values", &form.values)?
            .filter(|constant| constant.written == Written::Rows && constant.columns > 1)
            .map(|constant| constant.columns)))
    }

    pub(super) fn law(&self, form: &Form, key: &str, shape: Shape) -> Result<Law> {
        let family = *form.distribution.as_ref().ok_or_else(|| {
            self.wrong(
                key,
                "a table here needs one of the keys file, distribution, samples or variable; add \
                 one",
            )
        })?;
        let (wanted, rule) = family.parameters();
        let name = serde_json::json!(family).to_string();
        let correlated = family == Family::Normal && form.covariance.is_some();
        let own = wanted.iter().map(|&(name, _)| {
            if correlated && name == "std" {
                "covariance"
            } else {
                name
            }
        });
        let what = format!(
            "the distribution {name}{}",
            if correlated { " with a covariance" } else { "" }
        );
        self.only_keys(
            form,
            key,
            &what,
            &["distribution"]
                .into_iter()
                .chain(own)
                .chain(["scale", "offset"])
                .collect::<Vec<_>>(),
        )?;
        if family == Family::Discrete {
            return self.discrete(form, key, shape.length());
        }
        let read = |&(parameter, default): &(&str, Option<f64>)| {
            let key = format!("{key}.{parameter}");
            let given = form
                .parameters()
                .into_iter()
                .find(|given| given.0 == parameter)
                .and_then(|given| given.1.clone());
            let spec = given.or(default.or(correlated.then_some(1.0)).map(Spec::Number));
            self.entries(
                self.needed(&spec, &key, &format!("it, because {name} needs it"))?,
                &key,
                shape,
                default.is_some_and(f64::is_infinite),
            )
        };
        let columns: Vec<Vec<f64>> = wanted.iter().map(read).collect::<Result<_>>()?;
        let marginal = |entry: usize| {
            let parameters: Vec<f64> = columns.iter().map(|column| column[entry]).collect();
            let shown = || {
                wanted
                    .iter()
                    .zip(&parameters)
                    .map(|((name, _), &value)| format!("{name} = {}", short(value)))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            family.marginal(&parameters).ok_or_else(|| {
                self.wrong(
                    key,
                    format!(
                        "entry {} has {}, but {rule}; correct them",
                        entry + 1,
                        shown()
                    ),
                )
            })
        };
        let marginals = (0..shape.length()).map(marginal).collect::<Result<_>>()?;
        match (&form.covariance, &columns[..]) {
            (Some(covariance), [mean, _, low, high]) => Ok(Law::Correlated {
                mean: mean.clone(),
                root: self.root(covariance, &format!("{key}.covariance"), shape.length())?,
                low: low.clone(),
                high: high.clone(),
            }),
            _ => Ok(Law::Independent(marginals)),
        }
    }

    /// L with L L' = the covariance, which may be singular.
    fn root(&self, spec: &Spec, key: &str, size: usize) -> Result<Matrix> {
        crate::data::beyond_memory(4.0 * (size as f64).powi(2))
            .map_or(Ok(()), |reason| Err(self.wrong(key, reason)))?;
        let covariance = self.square(spec, key, size)?.dense().into_owned();
        self.require(linalg::is_symmetric(&covariance, SYMMETRIC), key, || {
            "a covariance must be symmetric; make it so".into()
        })?;
        if let Some(root) =
            linalg::cholesky(&covariance).filter(|_| linalg::is_positive_definite(&covariance))
        {
            return Ok(root);
        }
        // The symmetric root is unique, so the draws do not depend on how eigenvectors are chosen.
        let (values, vectors) = linalg::spectrum(&covariance)
            .ok_or_else(|| self.wrong(key, "its eigenvalues cannot be computed; scale it"))?;
        let rounding = ZERO_EIGENVALUE * linalg::max_norm(&values);
        self.require(values[0] >= -rounding, key, || {
            format!(
                "it has the eigenvalue {}, and a covariance has none below zero; correct it",
                short(values[0])
            )
        })?;
        Ok(linalg::congruence(
            &vectors,
            &Matrix::from_diag(
                &values
                    .iter()
                    .map(|&value| if value > rounding { value.sqrt() } else { 0.0 })
                    .collect::<ndarray::Array1<_>>(),
            ),
        ))
    }

    /// A list of values is drawn from for each entry. A list of lists holds whole outcomes.
    fn discrete(&self, form: &Form, key: &str, width: usize) -> Result<Law> {
        let values_key = format!("{key}.values");
        let weights_key = format!("{key}.weights");
        let spec = self.needed(&form.values, &values_key, "the values that can be drawn")?;
        let constant = self.constant(spec, &values_key, (&[], &[]), false)?;
        let whole = constant.written == Written::Rows && constant.columns > 1;
        let values = if whole {
            self.rows_of(spec, &values_key, width, 1)?
        } else {
            linalg::matrix(constant.values.len(), 1, &constant.values)
        };
        let weights = self.vector(
            form.weights.as_ref().unwrap_or(&Spec::Number(1.0)),
            &weights_key,
            values.nrows(),
            false,
        )?;
        let weights = WeightedIndex::new(weights).map_err(|_| {
            self.wrong(
                &weights_key,
                "weights must not be negative, and one must be above zero; correct them",
            )
        })?;
        Ok(Law::Discrete {
            values,
            weights,
            width,
        })
    }
}
