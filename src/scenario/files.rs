//! The data files of a scenario, each read once.

use crate::data::{DataTable, Purpose, ReadOptions, Request, Rules};
use crate::error::Result;
use crate::study::{DataFile, Provenance};
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Files {
    folder: PathBuf,
    rules: Rules,
    /// Each table, under its name and the way it was asked for.
    tables: RefCell<Vec<(String, Arc<DataTable>)>>,
    /// Notes on how the scenario uses a table.
    notes_on_use: RefCell<Vec<String>>,
}

impl Files {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            rules: Rules::Current,
            tables: RefCell::default(),
            notes_on_use: RefCell::default(),
        }
    }

    /// For the files of a stored result.
    pub fn read_by(self, rules: Rules) -> Self {
        Self { rules, ..self }
    }

    /// `widths` are the numbers of columns that would fit.
    pub(super) fn table(
        &self,
        name: &str,
        keys: ReadOptions,
        purpose: Purpose,
        widths: &[usize],
    ) -> Result<Arc<DataTable>> {
        let keys = ReadOptions {
            rules: self.rules,
            ..keys
        };
        let request = &Request::new(name, keys, purpose, widths);
        let key = request.without_shape();
        if let Some((_, table)) = self
            .tables
            .borrow()
            .iter()
            .find(|(known, table)| *known == key && request.is_met_by(table))
        {
            return Ok(table.clone());
        }
        let table = Arc::new(DataTable::read(&self.folder.join(request.name), request)?);
        self.tables.borrow_mut().push((key, table.clone()));
        Ok(table)
    }

    pub(super) fn tables(&self) -> Vec<Arc<DataTable>> {
        self.tables
            .borrow()
            .iter()
            .map(|(_, table)| table.clone())
            .collect()
    }

    pub(super) fn note(&self, note: String) {
        self.notes_on_use.borrow_mut().push(note);
    }

    /// What the readers want users to know.
    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes: Vec<String> = self
            .tables()
            .iter()
            .flat_map(|table| table.notes.clone())
            .chain(self.notes_on_use.borrow().clone())
            .collect();
        notes.sort();
        notes.dedup();
        notes
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.tables()
            .iter()
            .map(|table| self.folder.join(&table.name))
            .collect()
    }

    pub(super) fn provenance(&self, scenario: serde_json::Value) -> Provenance {
        let mut data: Vec<DataFile> = self
            .tables()
            .iter()
            .map(|table| DataFile {
                path: table.name.clone(),
                blake3: table.hash.clone(),
            })
            .collect();
        data.sort_by(|a, b| a.path.cmp(&b.path));
        data.dedup();
        let folder = self
            .folder
            .join(".")
            .canonicalize()
            .ok()
            .filter(|_| !data.is_empty());
        Provenance {
            scenario,
            data,
            stored_samples: Vec::new(),
            data_folder: folder.as_ref().map(|folder| folder.display().to_string()),
            data_folder_bytes: folder
                .filter(|folder| folder.to_str().is_none())
                .map(|folder| folder.into_os_string().into_encoded_bytes()),
        }
    }
}
