//! A run of many numbered solves, which can be cut into shards, interrupted and resumed.

use super::stamped;
use crate::error::{Error, Result, refuse};
use crate::study::VERSION;
use crate::text::listed;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// Shard `number` of `count`, counted from 1, takes every `count`-th solve.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    pub number: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self {
        number: 1,
        count: 1,
    };

    fn members(self, total: usize) -> impl Iterator<Item = usize> {
        (self.number - 1..total).step_by(self.count)
    }
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let shard = text.split_once('/').and_then(|(number, count)| {
            Some(Self {
                number: number.parse().ok()?,
                count: count.parse().ok()?,
            })
        });
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.number))
            .ok_or("write I/N with I from 1 to N, such as 2/8".into())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BatchKind {
    Sweep,
    Validate,
}

/// What all shards of one run have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub kind: BatchKind,
    /// A hash of the version, the scenario, its data and the lists that are swept.
    pub fingerprint: String,
    pub total: usize,
    pub beta: f64,
    pub target: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct ShardFile {
    run: Run,
    shard: Shard,
    checksum: String,
    items: Vec<Value>,
}

fn hash(value: &impl Serialize) -> String {
    blake3::hash(json!(value).to_string().as_bytes()).to_string()
}

pub fn fingerprint(definition: Value) -> String {
    hash(&(VERSION, definition))
}

/// The solves of one shard that are done. Each is appended to a hidden file as it ends.
pub struct Journal {
    run: Run,
    shard: Shard,
    folder: PathBuf,
    path: PathBuf,
    state: Mutex<(File, BTreeMap<usize, Value>)>,
}

impl Journal {
    pub fn open(folder: &Path, run: &Run, shard: Shard) -> Result<Self> {
        let path = folder.join(format!(
            ".{}-{}-of-{}.partial",
            &run.fingerprint[..16],
            shard.number,
            shard.count
        ));
        let open = || {
            fs::create_dir_all(folder)?;
            let mut file = OpenOptions::new()
                .read(true)
                .append(true)
                .create(true)
                .open(&path)?;
            let mut bytes = Vec::new();
            drop(file.lock());
            file.read_to_end(&mut bytes)?;
            // A kill may have cut the last line short.
            file.set_len(memchr::memrchr(b'\n', &bytes).map_or(0, |end| end as u64 + 1))?;
            Ok((
                file,
                bytes
                    .split_inclusive(|&byte| byte == b'\n')
                    .filter(|line| line.ends_with(b"\n"))
                    .filter_map(|line| serde_json::from_slice(line).ok())
                    .collect(),
            ))
        };
        let state = Mutex::new(open().map_err(|cause| Error::io("write", &path, cause))?);
        Ok(Self {
            run: run.clone(),
            shard,
            folder: folder.into(),
            path,
            state,
        })
    }

    fn state(&self) -> std::sync::MutexGuard<'_, (File, BTreeMap<usize, Value>)> {
        self.state
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// The numbers that are still to do, and how many are done.
    pub fn remaining(&self) -> (Vec<usize>, usize) {
        let done = &self.state().1;
        (
            self.shard
                .members(self.run.total)
                .filter(|number| !done.contains_key(number))
                .collect(),
            done.len(),
        )
    }

    pub fn keep(&self, number: usize, item: &impl Serialize) -> Result<()> {
        let item = json!(item);
        let mut state = self.state();
        state
            .0
            .write_all((json!([number, item]).to_string() + "\n").as_bytes())
            .map_err(|cause| Error::io("write", &self.path, cause))?;
        state.1.insert(number, item);
        Ok(())
    }

    pub fn items(&self) -> Vec<Value> {
        self.state().1.values().cloned().collect()
    }

    /// Writes the shard's own file, and returns its path.
    pub fn write_shard(&self) -> Result<PathBuf> {
        let Shard { number, count } = self.shard;
        let items = self.items();
        let path = self.folder.join(format!(
            "{}-shard-{number}-of-{count}.json",
            json!(self.run.kind).as_str().unwrap_or_default()
        ));
        if path.exists() && read_shard(&path).is_err() {
            refuse!(
                "{} is not a shard that can be read, so it is left alone; move it, or choose another --out",
                path.display()
            );
        }
        let file = ShardFile {
            run: self.run.clone(),
            shard: self.shard,
            checksum: hash(&items),
            items,
        };
        let staged = self.path.with_extension("staged");
        fs::write(&staged, stamped(&file).to_string())
            .and_then(|()| fs::rename(&staged, &path))
            .map_err(|cause| Error::io("write", &path, cause))?;
        Ok(path)
    }

    /// Forgets the record, once the results are written.
    pub fn close(self) {
        // If it stays, the same run later only finishes sooner.
        drop(fs::remove_file(&self.path));
    }
}

fn read_shard(path: &Path) -> Result<ShardFile> {
    let bytes = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let sound = |file: &ShardFile| {
        (1..=file.shard.count).contains(&file.shard.number)
            && file.checksum == hash(&file.items)
            && file.items.len() == file.shard.members(file.run.total).size_hint().0
    };
    serde_json::from_slice(&bytes)
        .ok()
        .filter(sound)
        .ok_or_else(|| {
            Error::Input(format!(
                "{} is damaged, or is not a shard; remove it and run that shard again",
                path.display()
            ))
        })
}

/// The run, and its items in order, from shard files or folders of them.
pub fn merge(places: &[PathBuf]) -> Result<(Run, Vec<Value>)> {
    let mut shards = BTreeMap::<usize, (PathBuf, ShardFile)>::new();
    for place in places {
        let is_shard = |path: &PathBuf| {
            path.file_name()
                .and_then(|name| name.to_str())
                .is_some_and(|name| name.contains("-shard-") && name.ends_with(".json"))
        };
        let mut paths: Vec<PathBuf> = if place.is_dir() {
            fs::read_dir(place)
                .map_err(|cause| Error::io("read", place, cause))?
                .flatten()
                .map(|entry| entry.path())
                .filter(is_shard)
                .collect()
        } else {
            vec![place.clone()]
        };
        paths.sort();
        for path in paths {
            let file = read_shard(&path)?;
            if let Some((other, _)) = shards
                .values()
                .next()
                .filter(|(_, first)| first.run != file.run || first.shard.count != file.shard.count)
            {
                refuse!(
                    "{} and {} do not match: their scenario, data, flags, version or number of shards differ; merge \
                     shards of one run only",
                    other.display(),
                    path.display()
                );
            }
            if let Some((other, file)) = shards.insert(file.shard.number, (path.clone(), file)) {
                refuse!(
                    "{} and {} are both shard {}; give each shard once",
                    other.display(),
                    path.display(),
                    file.shard.number
                );
            }
        }
    }
    let Some((run, count)) = shards
        .values()
        .next()
        .map(|(_, file)| (file.run.clone(), file.shard.count))
    else {
        refuse!(
            "there is no shard in {}; run sweep or validate with --shard I/N first",
            listed(places.iter().map(|place| place.display().to_string()), 4)
        );
    };
    if shards.len() < count {
        let missing: Vec<String> = (1..=count)
            .filter(|number| !shards.contains_key(number))
            .take(12)
            .map(|number| format!("{number}/{count}"))
            .collect();
        refuse!(
            "{} of {count} shards missing, starting with {}; run them, and merge again",
            count - shards.len(),
            missing.join(", ")
        );
    }
    let items: BTreeMap<usize, Value> = shards
        .into_values()
        .flat_map(|(_, file)| file.shard.members(run.total).zip(file.items))
        .collect();
    Ok((run, items.into_values().collect()))
}

pub fn typed<T: DeserializeOwned>(items: Vec<Value>) -> Result<Vec<T>> {
    items
        .into_iter()
        .map(serde_json::from_value)
        .collect::<std::result::Result<_, _>>()
        .map_err(|cause| {
            Error::Input(format!(
                "a stored part of this run is damaged: {cause}; run it again in an empty folder"
            ))
        })
}
