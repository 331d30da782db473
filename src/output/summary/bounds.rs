//! Bounds from counts alone, in words and as JSON.

use super::{BY_DIMENSION, COVERED, LIMIT_IS_BROKEN, risk, wrapped};
use crate::certificate::{Bounds, Quoted};
use crate::text::short;
use serde::{Serialize, Serializer};
use serde_json::json;
use std::fmt;

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let target = self.target.as_ref();
        let bounds = [
            ("A priori", Quoted::APriori, self.a_priori),
            ("Support", Quoted::Support, self.support),
            ("A posteriori", Quoted::APosteriori, self.a_posteriori),
        ];
        for (name, bound, epsilon) in bounds {
            let Some(epsilon) = epsilon else { continue };
            let beta_at_target = target.and_then(|target| target.beta_of(bound));
            let (beta, epsilon) = match target.zip(beta_at_target) {
                Some((target, beta)) => (risk(beta), short(target.epsilon)),
                None => (short(self.beta), risk(epsilon)),
            };
            f.write_str(&wrapped(&format!(
                "{name}: with confidence 1 - {beta} over {} samples, {LIMIT_IS_BROKEN} is at most \
                 {epsilon}.",
                self.samples
            )))?;
        }
        f.write_str(&wrapped(COVERED))?;
        if self.a_priori.is_some() {
            f.write_str(&wrapped(BY_DIMENSION))?;
        }
        Ok(())
    }
}

/// With the keys of a result's certificates.
impl Serialize for Bounds {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let a_priori = self.a_priori.map(|epsilon| {
            json!({
                "epsilon": epsilon,
                "dimension": self.sizes.dimension,
                "epsilon_any_selection": null,
                "epsilon_paper": epsilon,
            })
        });
        let support = self.support.map(|epsilon| {
            json!({
                "epsilon": epsilon,
                "samples": null,
                "size": self.sizes.support,
            })
        });
        let a_posteriori = self.a_posteriori.map(|epsilon| {
            json!({
                "epsilon": epsilon,
                "compression": null,
                "compression_size": self.sizes.compression,
            })
        });
        let keys = json!({
            "K": self.samples,
            "beta": self.beta,
            "quoted": self.quoted,
            "epsilon": self.epsilon(),
            "a_priori": a_priori,
            "support": support,
            "a_posteriori": a_posteriori,
            "holdout": null,
            "target": self.target,
        });
        keys.serialize(out)
    }
}
