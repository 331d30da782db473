//! Replaces a set of files in a folder all at once.
//!
//! No system call renames several files. So each name first becomes a symbolic link into a folder
//! that holds the old file, one rename turns that folder into the new one, and the links then
//! become plain files again. At every moment the names show all of the old set or all of the new.

use super::LockedFile;
use super::report::PAGE;
use super::tables::TRACE_COLUMNS;
use super::{DAYS, POINTS, PlanTable, ROLL, TRIALS};
use super::{DECISIONS, DISCARDED, REGION, RESULT, SWEEP, TRACE, VALIDATION};
use crate::error::{Error, Result, refuse};
use crate::study::PRODUCT;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

/// The lock, and the list of the files that are ours.
const INDEX: &str = ".gne-robust";
/// Holds `old`, `new` and the link `current` while files are being replaced.
const WORK: &str = ".gne-robust-work";

/// The command that a file comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Owner {
    Solve,
    Report,
    Sweep,
    Validate,
    Roll,
}

type Writer<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

pub struct Output<'a> {
    name: String,
    /// The name that it takes if the first is somebody else's.
    second_name: Option<&'static str>,
    write: Writer<'a>,
}

impl<'a> Output<'a> {
    pub fn streamed(name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()> + 'a) -> Self {
        Self {
            name: name.into(),
            second_name: None,
            write: Box::new(write),
        }
    }

    pub fn or_named(self, name: &'static str) -> Self {
        Self {
            second_name: Some(name),
            ..self
        }
    }

    pub fn text(name: &str, text: String) -> Self {
        Self::streamed(name, move |out| out.write_all(text.as_bytes()))
    }
}

/// A folder that no other run writes to while this value lives.
pub struct Folder {
    pub path: PathBuf,
    index: Option<LockedFile>,
}

#[cfg(unix)]
fn link(target: &Path, at: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, at)
}

#[cfg(not(unix))]
fn link(_: &Path, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// The figures of a report, and the samples and tables that are stored with a result.
fn files_named_in(text: &str) -> Vec<String> {
    let captions = text.split("Saved as ").skip(1);
    let figures = captions.filter_map(|rest| Some(rest.split_once(".</figcaption>")?.0));
    let result: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
    let stored = ["stored_samples", "stored_tables"]
        .into_iter()
        .filter_map(|key| result[key].as_array())
        .flatten();
    figures
        .chain(stored.filter_map(|file| file["path"].as_str()))
        .map(String::from)
        .collect()
}

fn write(path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<File> {
    let mut file = BufWriter::new(File::create(path)?);
    content(&mut file)?;
    file.into_inner().map_err(io::IntoInnerError::into_error)
}

/// Returns once the content is on the disk, so that a name which is then switched to it never shows
/// an empty file after a power cut.
pub fn flush(file: &File) -> io::Result<()> {
    // Some network file systems have no such call.
    file.sync_data().or_else(|error| match error.kind() {
        io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput => Ok(()),
        _ => Err(error),
    })
}

pub fn write_to_disk(path: &Path, text: &str) -> io::Result<()> {
    flush(&write(path, |out| out.write_all(text.as_bytes()))?)
}

/// Only where a folder can be opened as a file, which it cannot on Windows.
pub fn flush_names(folder: &Path) {
    drop(File::open(folder).and_then(|folder| folder.sync_all()));
}

fn unless_missing(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| {
        if error.kind() == io::ErrorKind::NotFound {
            Ok(())
        } else {
            Err(error)
        }
    })
}

impl Folder {
    // Some network file systems have no locks. Runs there must not share a folder.
    pub fn for_reading(path: &Path) -> Self {
        Self {
            path: path.into(),
            index: File::open(path.join(INDEX)).ok().map(LockedFile::shared),
        }
    }

    pub fn for_writing(path: &Path) -> Result<Self> {
        let open = fs::create_dir_all(path).and_then(|()| {
            OpenOptions::new()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(path.join(INDEX))
        });
        let index = open.map_err(|cause| Error::io("write to", path, cause))?;
        Ok(Self {
            path: path.into(),
            index: Some(LockedFile::exclusive(index)),
        })
    }

    /// Writes `outputs`, and removes the earlier files that they outdate. Nothing else is touched.
    pub fn publish(
        &self,
        owner: Owner,
        mut outputs: Vec<Output>,
        inputs: &[PathBuf],
    ) -> Result<()> {
        let failed = |cause| {
            Error::Io(format!(
                "cannot write to {}: {cause}; free some space or choose another --out. Earlier \
                 results there are whole",
                self.path.display()
            ))
        };
        self.tidy().map_err(failed)?;
        let mut ours = self.read_index().map_err(failed)?;
        self.adopt(&mut ours);
        let outdated = |by: &str| {
            by == format!("{owner:?}")
                || (owner == Owner::Solve && by == format!("{:?}", Owner::Report))
        };
        let is_input = |name: &str| {
            self.path.join(name).canonicalize().is_ok_and(|file| {
                inputs
                    .iter()
                    .any(|input| input.canonicalize().is_ok_and(|input| input == file))
            })
        };
        let is_foreign = |name: &str| {
            self.path
                .join(name)
                .symlink_metadata()
                .is_ok_and(|found| found.is_dir() || !ours.contains_key(name))
        };
        for output in &mut outputs {
            if let Some(second) = output
                .second_name
                .filter(|_| is_input(&output.name) || is_foreign(&output.name))
            {
                output.name = second.into();
            }
        }
        let fresh: Vec<String> = outputs.iter().map(|output| output.name.clone()).collect();
        for name in &fresh {
            let path = self.path.join(name);
            if is_input(name) {
                refuse!(
                    "{} is an input of this run, and is never overwritten; choose another --out",
                    path.display()
                );
            }
            if is_foreign(name) {
                refuse!(
                    "{} was not written by {PRODUCT}, so it is left alone; move it, or choose \
                     another --out",
                    path.display()
                );
            }
        }
        let stale: Vec<String> = ours
            .iter()
            .filter(|(name, by)| outdated(by) && !fresh.contains(name) && !is_input(name))
            .map(|(name, _)| name.clone())
            .collect();
        let replace = || {
            let new = self.path.join(WORK).join("new");
            fs::create_dir_all(&new)?;
            let written = outputs
                .into_iter()
                .map(|output| write(&new.join(&output.name), output.write));
            let files: Vec<File> = written.collect::<io::Result<_>>()?;
            // Each waits for the disk, and they can wait together.
            files.par_iter().try_for_each(flush)?;
            flush_names(&new);
            ours.extend(
                fresh
                    .iter()
                    .map(|name| (name.clone(), format!("{owner:?}"))),
            );
            self.write_index(&ours)?;
            self.switch(&[&fresh[..], &stale].concat())?;
            ours.retain(|name, _| !stale.contains(name));
            self.write_index(&ours)
        };
        replace().and(self.tidy()).map_err(failed)
    }

    /// Adds to `ours` the files that show themselves to be, as in a folder copied without its
    /// hidden index.
    fn adopt(&self, ours: &mut BTreeMap<String, String>) {
        let stamp = format!("\"product\": \"{PRODUCT}\"");
        let footer = format!("Made by {PRODUCT}");
        let plan_tables = PlanTable::ALL.into_iter().flat_map(|table| {
            table
                .names()
                .map(|name| (name, table.columns(), Owner::Solve, &[][..]))
        });
        let others = [
            (RESULT, &stamp[..], Owner::Solve, &[DECISIONS, REGION][..]),
            (DISCARDED, "sample,source\n", Owner::Solve, &[]),
            (TRACE, TRACE_COLUMNS, Owner::Solve, &[]),
            (SWEEP, &stamp, Owner::Sweep, &[POINTS]),
            (VALIDATION, &stamp, Owner::Validate, &[TRIALS]),
            (ROLL, &stamp, Owner::Roll, &[DAYS]),
            (PAGE, &footer, Owner::Report, &[]),
        ];
        for (lead, sign, owner, companions) in others.into_iter().chain(plan_tables) {
            let unlisted = (!ours.contains_key(lead))
                .then(|| fs::read_to_string(self.path.join(lead)).ok())
                .flatten();
            let Some(text) = unlisted.filter(|text| text.contains(sign)) else {
                continue;
            };
            let named = files_named_in(&text);
            let names = companions
                .iter()
                .copied()
                .chain([lead])
                .chain(named.iter().map(String::as_str))
                .filter(|name| self.is_plain_file(name));
            ours.extend(names.map(|name| (name.into(), format!("{owner:?}"))));
        }
    }

    fn is_plain_file(&self, name: &str) -> bool {
        !name.starts_with('.') && !name.contains(['/', '\\']) && self.path.join(name).is_file()
    }

    fn switch(&self, names: &[String]) -> io::Result<()> {
        let work = self.path.join(WORK);
        let point = |target: &Path, at: &Path| {
            link(target, &work.join("link")).and_then(|()| fs::rename(work.join("link"), at))
        };
        fs::create_dir(work.join("old"))?;
        if point(Path::new("old"), &work.join("current")).is_err() {
            // Without links the old files all go before a new one comes: there may be a gap, but no
            // mixture.
            names
                .iter()
                .rev()
                .try_for_each(|name| unless_missing(fs::remove_file(self.path.join(name))))?;
            return names.iter().try_for_each(|name| {
                unless_missing(fs::rename(
                    work.join("new").join(name),
                    self.path.join(name),
                ))
            });
        }
        for name in names {
            let shown = self.path.join(name);
            let kept = work.join("old").join(name);
            unless_missing(
                fs::hard_link(&shown, &kept).or_else(|_| fs::copy(&shown, &kept).map(drop)),
            )?;
            point(&Path::new(WORK).join("current").join(name), &shown)?;
        }
        point(Path::new("new"), &work.join("current"))
    }

    /// Turns the links of a finished or interrupted switch into the files that they show.
    fn tidy(&self) -> io::Result<()> {
        if !self.path.join(WORK).exists() {
            return Ok(());
        }
        for entry in fs::read_dir(&self.path)?.collect::<io::Result<Vec<_>>>()? {
            if let Ok(target) = fs::read_link(entry.path())
                && target.starts_with(WORK)
            {
                let target = self.path.join(target);
                if target.exists() {
                    fs::rename(target, entry.path())?
                } else {
                    fs::remove_file(entry.path())?
                }
            }
        }
        fs::remove_dir_all(self.path.join(WORK))
    }

    fn read_index(&self) -> io::Result<BTreeMap<String, String>> {
        let mut index = self.index.as_deref().ok_or(io::ErrorKind::NotFound)?;
        let mut bytes = Vec::new();
        index
            .rewind()
            .and_then(|()| index.read_to_end(&mut bytes))?;
        Ok(String::from_utf8_lossy(&bytes)
            .lines()
            .filter_map(|line| line.split_once(' '))
            .filter(|(name, _)| self.is_plain_file(name))
            .map(|(name, by)| (name.into(), by.into()))
            .collect())
    }

    fn write_index(&self, ours: &BTreeMap<String, String>) -> io::Result<()> {
        let mut index = self.index.as_deref().ok_or(io::ErrorKind::NotFound)?;
        let text = ours
            .iter()
            .map(|(name, by)| format!("{name} {by}\n"))
            .collect::<String>();
        index
            .rewind()
            .and_then(|()| index.write_all(text.as_bytes()))?;
        index.set_len(text.len() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn publish(path: &Path, files: &[(&str, &str)]) -> Result<()> {
        Folder::for_writing(path)?.publish(
            Owner::Solve,
            files
                .iter()
                .map(|(name, text)| Output::text(name, text.to_string()))
                .collect(),
            &[],
        )
    }

    #[test]
    fn a_write_that_fails_leaves_the_earlier_files() {
        let folder = tempfile::tempdir().unwrap();
        publish(folder.path(), &[("a", "old"), ("b", "old")]).unwrap();
        let outputs = vec![
            Output::text("a", "new".into()),
            Output::streamed("b", |_| Err(io::ErrorKind::StorageFull.into())),
        ];
        let opened = Folder::for_writing(folder.path()).unwrap();
        let outcome = opened.publish(Owner::Solve, outputs, &[]);
        drop(opened);
        assert!(matches!(outcome, Err(Error::Io(_))));
        assert_eq!(
            ["a", "b"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap()),
            ["old", "old"]
        );
        assert!(!folder.path().join(WORK).exists());
    }

    #[cfg(unix)]
    #[test]
    fn a_run_that_dies_after_the_switch_shows_the_new_set_and_is_tidied_later() {
        let folder = tempfile::tempdir().unwrap();
        publish(folder.path(), &[("a", "old"), ("stale", "old")]).unwrap();
        let dying = Folder::for_writing(folder.path()).unwrap();
        fs::create_dir_all(folder.path().join(WORK).join("new")).unwrap();
        fs::write(folder.path().join(WORK).join("new/a"), "new").unwrap();
        dying.switch(&["a".into(), "stale".into()]).unwrap();
        let shown = || ["a", "stale"].map(|name| fs::read_to_string(folder.path().join(name)).ok());
        assert_eq!(shown(), [Some("new".into()), None]);
        dying.tidy().unwrap();
        assert_eq!(shown(), [Some("new".into()), None]);
        assert!(!folder.path().join("a").is_symlink() && !folder.path().join("stale").is_symlink());
    }
}
