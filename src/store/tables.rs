//! Stores the arrays and data frames of a scenario beside its result, and reads them back.

use crate::data::{GivenContent, GivenTable, hash_file};
use crate::error::{Error, Result};
use crate::output::{Folder, Output};
use crate::scenario::GivenTables;
use crate::study::{DataFile, Provenance, StoredTable};
use std::path::Path;
use std::sync::Arc;

/// A file for each table. `provenance` is made to name them.
pub fn table_outputs<'a>(
    tables: &'a GivenTables,
    provenance: &mut Provenance,
) -> Result<Vec<Output<'a>>> {
    provenance.stored_tables.clear();
    let mut outputs = Vec::new();
    for (number, (name, table)) in (1..).zip(tables) {
        let path = format!("table-{number}.{}", table.ending());
        outputs.push(Output::streamed(&path, |out| table.write(out)));
        provenance.stored_tables.push(StoredTable {
            name: name.clone(),
            shape: table.shape.clone(),
            index_columns: table.index_columns,
            file: DataFile {
                path,
                blake3: table.hash()?,
            },
        });
    }
    Ok(outputs)
}

/// The tables of a stored result, if each is as it was written.
pub(super) fn read_tables(provenance: &Provenance, folder: &Folder) -> Result<GivenTables> {
    let mut tables = GivenTables::new();
    for stored in &provenance.stored_tables {
        let path = folder.path.join(&stored.file.path);
        require_same_hash(&path, &hash_file(&path)?, &stored.file.blake3)?;
        let bytes = std::fs::read(&path).map_err(|cause| Error::io("read", &path, cause))?;
        let table = GivenTable {
            content: GivenContent::File(bytes),
            shape: stored.shape.clone(),
            index_columns: stored.index_columns,
        };
        tables.insert(stored.name.clone(), Arc::new(table));
    }
    Ok(tables)
}

pub(super) fn require_same_hash(path: &Path, now: &str, stored: &str) -> Result<()> {
    if now == stored {
        return Ok(());
    }
    Err(Error::Check(format!(
        "the data file {} has changed since the solve: its hash is no longer the stored one. \
         Restore that file, or solve again",
        path.display()
    )))
}
