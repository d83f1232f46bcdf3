//! Finds and reads the files that the paths on the command line name.

use std::collections::BTreeSet;
use std::env;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::exclusions::Exclusions;
use crate::manifest::MAX_FILE_BYTES;

pub enum Found {
    StandardInput,
    File(PathBuf),
    UnreadableFolder(PathBuf, io::Error),
}

#[derive(Default)]
pub struct Listing {
    pub found: Vec<Found>,
    /// The folders that were searched, and those of the files that were named.
    pub folders: BTreeSet<PathBuf>,
}

impl Listing {
    pub fn of(paths: &[impl AsRef<Path>], exclusions: &Exclusions) -> Self {
        let mut listing = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            if path == Path::new("-") {
                listing.found.push(Found::StandardInput);
            } else if path.is_dir() {
                listing.add(path.to_owned(), path, exclusions);
            } else if !is_excluded(path, exclusions) {
                listing.folders.extend(Path::new(".").join(path).parent().map(Path::to_owned));
                listing.found.push(Found::File(path.to_owned()));
            }
        }
        listing
    }

    fn add(&mut self, path: PathBuf, named: &Path, exclusions: &Exclusions) {
        if exclusions.cover(&path) || path.strip_prefix(named).is_ok_and(|inner| exclusions.cover(inner)) {
            return;
        }
        if !path.is_dir() {
            return self.found.push(Found::File(path));
        }
        match entries_to_read(&path) {
            Ok(entries) => {
                self.folders.insert(path);
                entries.into_iter().for_each(|entry| self.add(entry, named, exclusions));
            }
            Err(error) => self.found.push(Found::UnreadableFolder(path, error)),
        }
    }
}

/// Whether a pattern covers a named file or a folder on the way to it. The working directory and the
/// folders above it do not count.
fn is_excluded(file: &Path, exclusions: &Exclusions) -> bool {
    let working_directory = env::current_dir().unwrap_or_default();
    let is_on_the_way = |folder: &&Path| !folder.ends_with("..") && !working_directory.starts_with(folder);
    file.ancestors().take_while(is_on_the_way).any(|part| exclusions.cover(part))
}

/// A folder's manifests and subfolders, by name. Hidden entries and links to folders are left out.
fn entries_to_read(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        // A broken link is kept, to be reported. A pipe or a device would never end.
        let is_manifest = matches!(extension.to_str(), Some("yaml" | "yml" | "json"))
            && path.metadata().ok().is_none_or(|metadata| metadata.is_file());
        if !entry.file_name().as_encoded_bytes().starts_with(b".")
            && (is_manifest || entry.file_type()?.is_dir())
        {
            paths.push(path);
        }
    }
    paths.sort();
    Ok(paths)
}

pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    File::open(path).and_then(read_capped)
}

pub fn read_capped(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut capped = reader.take(MAX_FILE_BYTES + 1);
    capped.read_to_end(&mut bytes)?;
    match capped.limit() {
        0 => {
            Err(io::Error::other(format!("larger than the limit of {} MiB; split it", MAX_FILE_BYTES >> 20)))
        }
        _ => Ok(bytes),
    }
}
