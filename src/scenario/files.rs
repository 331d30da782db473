//! The data files of a scenario, each read once.

use super::GivenTables;
use super::fleet::Sessions;
use crate::data::{DataTable, Purpose, ReadOptions, Request, Rules};
use crate::error::Result;
use crate::study::{DataFile, Provenance};
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Files {
    folder: PathBuf,
    rules: Rules,
    /// What is read in place of the file with the same name.
    given: GivenTables,
    /// Each table, under its name and the way it was asked for.
    tables: RefCell<Vec<(String, Arc<DataTable>)>>,
    /// The sessions, with the way that they were last read.
    sessions: RefCell<Option<(String, Arc<Sessions>)>>,
    /// Notes on how the scenario uses a table.
    notes_on_use: RefCell<Vec<String>>,
}

impl Files {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            rules: Rules::Current,
            given: GivenTables::new(),
            tables: RefCell::default(),
            sessions: RefCell::default(),
            notes_on_use: RefCell::default(),
        }
    }

    /// For the files of a stored result.
    pub fn read_by(self, rules: Rules) -> Self {
        Self { rules, ..self }
    }

    pub fn with_given(self, given: GivenTables) -> Self {
        Self { given, ..self }
    }

    pub(super) fn given(&self) -> &GivenTables {
        &self.given
    }

    /// The shape of an array or a data frame that was given in place of a constant.
    pub(super) fn shape_in_code(&self, name: &str) -> Option<&[usize]> {
        self.given.get(name)?.shape.as_deref()
    }

    /// Whether a data frame with an index stands for the file with this name.
    pub(super) fn has_index(&self, name: &str) -> bool {
        self.given
            .get(name)
            .is_some_and(|table| table.index_columns > Some(0))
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
        let table = Arc::new(match self.given.get(name) {
            Some(given) => given.read(request)?,
            None => DataTable::read(&self.folder.join(name), request)?,
        });
        self.tables.borrow_mut().push((key, table.clone()));
        Ok(table)
    }

    /// Calls `read` unless they were last read in the same `way`.
    pub(super) fn sessions(
        &self,
        way: String,
        read: impl FnOnce() -> Result<Sessions>,
    ) -> Result<Arc<Sessions>> {
        if let Some((_, sessions)) = self.sessions.borrow().as_ref().filter(|last| last.0 == way) {
            return Ok(sessions.clone());
        }
        let sessions = Arc::new(read()?);
        self.sessions.replace(Some((way, sessions.clone())));
        Ok(sessions)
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

    /// Before the files serve another scenario.
    pub(super) fn forget_notes_on_use(&self) {
        self.notes_on_use.take();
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

    fn tables_on_disk(&self) -> Vec<Arc<DataTable>> {
        let mut tables = self.tables();
        tables.retain(|table| !self.given.contains_key(&table.name));
        tables
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.tables_on_disk()
            .iter()
            .map(|table| self.folder.join(&table.name))
            .collect()
    }

    pub(super) fn provenance(&self, scenario: serde_json::Value) -> Provenance {
        let mut data: Vec<DataFile> = self
            .tables_on_disk()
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
            stored_tables: Vec::new(),
            data_folder: folder.as_ref().map(|folder| folder.display().to_string()),
            data_folder_bytes: folder
                .filter(|folder| folder.to_str().is_none())
                .map(|folder| folder.into_os_string().into_encoded_bytes()),
        }
    }
}
