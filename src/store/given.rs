//! Stores samples that were given in code beside their result, and reads such a scenario back.

use super::tables::require_same_hash;
use crate::data::{DataTable, Purpose, ReadOptions, Request, hash_file};
use crate::error::{Error, Result, refuse};
use crate::model::PseudoGradient;
use crate::output::{Folder, Output};
use crate::scenario::schema::{GameKind, ScenarioKeys};
use crate::scenario::spec::Spec;
use crate::scenario::{Document, GIVEN_TABLE, GivenInCode};
use crate::study::{DataFile, Provenance};
use ndarray::ArrayView2;
use ndarray_npy::WriteNpyExt;
use serde_json::json;
use std::io::{self, Write};
use std::sync::Arc;

fn write_npy(table: &DataTable, out: &mut dyn Write) -> io::Result<()> {
    let values = table.values();
    let array = ArrayView2::from_shape((table.count, table.width), &values[..])
        .map_err(io::Error::other)?;
    array.write_npy(out).map_err(io::Error::other)
}

/// The first name that no other file of the scenario has.
fn unused_name(provenance: &Provenance) -> String {
    let mut number = 1;
    loop {
        let name = format!("samples-{number}.npy");
        let mut files = provenance.data.iter().chain(&provenance.stored_samples);
        if files.all(|file| file.path != name) {
            return name;
        }
        number += 1;
    }
}

/// A file for each table that was given in code. `provenance` is made to name them.
pub fn sample_outputs<'a>(
    given: &'a GivenInCode,
    provenance: &mut Provenance,
) -> Result<Vec<Output<'a>>> {
    provenance.stored_samples.clear();
    let mut stored: Vec<(&Arc<DataTable>, String)> = Vec::new();
    for samples in &given.samples {
        let known = stored
            .iter()
            .find(|(table, _)| Arc::ptr_eq(table, &samples.table));
        let name = match known {
            Some((_, name)) => name.clone(),
            None => {
                let name = unused_name(provenance);
                let mut hasher = blake3::Hasher::new();
                write_npy(&samples.table, &mut hasher)
                    .map_err(|cause| Error::io("write", name.as_ref(), cause))?;
                provenance.stored_samples.push(DataFile {
                    path: name.clone(),
                    blake3: hasher.finalize().to_string(),
                });
                stored.push((&samples.table, name.clone()));
                name
            }
        };
        provenance.scenario["constraints"][samples.constraint][samples.key] =
            json!({ "samples": name });
    }
    let output = |(table, name): (&'a Arc<DataTable>, String)| {
        Output::streamed(&name, move |out| write_npy(table, out))
    };
    Ok(stored.into_iter().map(output).collect())
}

/// The keys of a stored scenario, as they were in code: with its samples, and its own
/// `pseudo_gradient`.
pub(super) fn keys_as_given(
    provenance: &Provenance,
    folder: &Folder,
    pseudo_gradient: Option<&Arc<dyn PseudoGradient>>,
) -> Result<ScenarioKeys> {
    let is_custom = provenance.scenario["game"]["kind"] == json!(GameKind::Custom);
    let mut document = Document::of_tree(provenance.scenario.clone());
    let mut keys = match (is_custom, pseudo_gradient) {
        (true, None) => refuse!(
            "this result's game was given in code, and is not stored; verify it from Rust, with \
             StoredResult::pseudo_gradient, or from Python, with verify(folder, gradient=...)"
        ),
        (false, Some(_)) => {
            refuse!("this result's game is stored with it; give no pseudo-gradient")
        }
        (true, Some(gradient)) => document.scenario_with(gradient.clone())?,
        (false, None) => document.scenario()?,
    };

    for file in &provenance.stored_samples {
        let table = Arc::new(read_samples(file, folder)?);
        let stands_for_it = |spec: &&mut Spec| {
            spec.form()
                .is_some_and(|form| form.samples.as_ref() == Some(&file.path))
        };
        for spec in keys.constraint_values_mut().flatten().filter(stands_for_it) {
            *spec = Spec::Given(Some(table.clone()));
        }
    }
    Ok(keys)
}

fn read_samples(file: &DataFile, folder: &Folder) -> Result<DataTable> {
    let path = folder.path.join(&file.path);
    // Before it is read, so that whatever has taken its place is reported as a change.
    require_same_hash(&path, &hash_file(&path)?, &file.blake3)?;
    // As a constant it stays in memory, as the given table was.
    let purpose = Purpose::Constant {
        heights: Vec::new(),
        bound: false,
    };
    let request = Request::new(&file.path, ReadOptions::default(), purpose, &[]);
    let mut table = DataTable::read(&path, &request)?;
    table.name = GIVEN_TABLE.into();
    Ok(table)
}
