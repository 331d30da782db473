//! The parts of a run that are solved apart, their files, and joining them.

use super::batch::{Run, hash};
use crate::error::{Error, Result, refuse};
use crate::output::stamped;
use crate::output::write_to_disk;
use crate::text::listed;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const MISSING_SHOWN: usize = 12;

/// One part of a sweep or a validation. Part I of N takes every N-th solve.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard(ShardNumber);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct ShardNumber {
    number: usize,
    count: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self(ShardNumber {
        number: 1,
        count: 1,
    });

    /// Part `number` of `count`, counted from 1. None if there is no such part.
    pub fn new(number: usize, count: usize) -> Option<Self> {
        (1..=count)
            .contains(&number)
            .then_some(Self(ShardNumber { number, count }))
    }

    pub(super) fn members(self, total: usize) -> impl ExactSizeIterator<Item = usize> {
        (self.0.number - 1..total).step_by(self.0.count)
    }

    /// As it stands in the names of files.
    pub(super) fn name(self) -> String {
        format!("{}-of-{}", self.0.number, self.0.count)
    }
}

#[derive(Serialize, Deserialize)]
struct ShardFile {
    run: Run,
    shard: ShardNumber,
    checksum: String,
    items: Vec<Value>,
}

impl ShardFile {
    fn is_sound(&self) -> bool {
        Shard::new(self.shard.number, self.shard.count)
            .is_some_and(|shard| self.items.len() == shard.members(self.run.total).len())
            && self.checksum == hash(&self.items)
    }

    fn read(path: &Path) -> Result<Self> {
        let bytes = fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
        match serde_json::from_slice::<Self>(&bytes) {
            Ok(file) if file.is_sound() => Ok(file),
            _ => refuse!(
                "{} is damaged, or is not a shard; remove it and run that shard again",
                path.display()
            ),
        }
    }
}

/// Writes the shard's file beside `staged`, by way of that name, and returns its path.
pub(super) fn write(run: &Run, shard: Shard, items: Vec<Value>, staged: &Path) -> Result<PathBuf> {
    let kind = json!(run.kind);
    let path = staged.with_file_name(format!(
        "{}-shard-{}.json",
        kind.as_str().unwrap_or_default(),
        shard.name()
    ));
    if path.exists() && ShardFile::read(&path).is_err() {
        refuse!(
            "{} is not a shard that can be read, so it is left alone; move it, or choose another \
             --out",
            path.display()
        );
    }
    let file = ShardFile {
        run: run.clone(),
        shard: shard.0,
        checksum: hash(&items),
        items,
    };
    write_to_disk(staged, &stamped(&file).to_string())
        .and_then(|()| fs::rename(staged, &path))
        .map_err(|cause| Error::io("write", &path, cause))?;
    Ok(path)
}

/// Whether it is one of the `._` files that macOS leaves beside a copy.
fn is_resource_fork(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
}

/// The file itself, or the shards in a folder.
fn shard_paths(source: &Path) -> Result<Vec<PathBuf>> {
    if !source.is_dir() {
        return Ok(vec![source.into()]);
    }
    let is_shard = |path: &PathBuf| {
        let name = path.file_name().and_then(|name| name.to_str());
        name.is_some_and(|name| name.contains("-shard-") && name.ends_with(".json"))
    };
    let entries = fs::read_dir(source).map_err(|cause| Error::io("read", source, cause))?;
    let mut paths: Vec<PathBuf> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(is_shard)
        .collect();
    paths.sort();
    Ok(paths)
}

/// Shards of one run, by their numbers.
#[derive(Default)]
struct Collected(BTreeMap<usize, (PathBuf, ShardFile)>);

impl Collected {
    fn add(&mut self, path: PathBuf) -> Result<()> {
        let file = ShardFile::read(&path)?;
        if let Some((other, first)) = self.0.values().next()
            && (first.run != file.run || first.shard.count != file.shard.count)
        {
            refuse!(
                "{} and {} do not match: their scenario, data, flags, version or number of \
                 shards differ; merge shards of one run only",
                other.display(),
                path.display()
            );
        }
        let number = file.shard.number;
        if let Some((other, _)) = self.0.get(&number) {
            refuse!(
                "{} and {} are both shard {number}; give each shard once",
                other.display(),
                path.display()
            );
        }
        self.0.insert(number, (path, file));
        Ok(())
    }

    fn require_all(&self, count: usize) -> Result<()> {
        if self.0.len() == count {
            return Ok(());
        }
        let missing: Vec<String> = (1..=count)
            .filter(|number| !self.0.contains_key(number))
            .take(MISSING_SHOWN)
            .map(|number| format!("{number}/{count}"))
            .collect();
        refuse!(
            "{} of {count} shards missing, starting with {}; run them, and merge again",
            count - self.0.len(),
            missing.join(", ")
        )
    }
}

/// The run, and its items in order, from shard files or folders of them.
pub fn merge(sources: &[PathBuf]) -> Result<(Run, Vec<Value>)> {
    let mut shards = Collected::default();
    for source in sources {
        for path in shard_paths(source)? {
            if !is_resource_fork(&path) {
                shards.add(path)?;
            }
        }
    }
    let Some((_, first)) = shards.0.values().next() else {
        refuse!(
            "there is no shard in {}; run sweep or validate with --shard I/N first",
            listed(sources.iter().map(|source| source.display().to_string()), 4)
        );
    };
    let run = first.run.clone();
    shards.require_all(first.shard.count)?;
    let numbered =
        |(_, file): (PathBuf, ShardFile)| Shard(file.shard).members(run.total).zip(file.items);
    let items: BTreeMap<usize, Value> = shards.0.into_values().flat_map(numbered).collect();
    Ok((run, items.into_values().collect()))
}
