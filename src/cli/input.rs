//! Finds and reads the manifests that a path names: a file, a folder, or `-` for standard input.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::manifest::{self, Document, MAX_FILE_BYTES, ParseError, Position};

/// One file, with the documents in it that could be read.
pub struct Source {
    pub name: String,
    pub text: String,
    pub documents: Vec<Document>,
}

/// A file, or one document of it, that cannot be read.
#[derive(Debug, thiserror::Error)]
pub struct Unreadable {
    pub file: String,
    pub at: Option<Position>,
    pub cause: String,
}

impl fmt::Display for Unreadable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.at {
            Some(at) => write!(formatter, "{}:{}:{}: {}", self.file, at.line, at.column, self.cause),
            None => write!(formatter, "{}: {}", self.file, self.cause),
        }
    }
}

#[derive(Default)]
pub struct Inputs {
    pub sources: Vec<Source>,
    pub unreadable: Vec<Unreadable>,
}

/// Reads all that can be read, and keeps the documents that are `wanted`.
pub fn read(paths: &[impl AsRef<Path>], wanted: fn(&Document) -> bool) -> Inputs {
    let mut inputs = Inputs::default();
    for path in paths.iter().map(AsRef::as_ref) {
        if path == Path::new("-") {
            inputs.add("<stdin>".to_owned(), read_capped(io::stdin().lock()), wanted);
        } else {
            inputs.add_path(path, wanted);
        }
    }
    inputs
}

/// The Flink resources of a path, as written: neither converted nor defaulted. Fails if anything
/// there cannot be read.
pub fn flink_manifests(path: &Path) -> Result<Vec<serde_json::Value>, Unreadable> {
    read(&[path], Document::is_flink).into_values()
}

impl Inputs {
    /// Every document, or else the first thing that could not be read.
    pub fn into_values(self) -> Result<Vec<serde_json::Value>, Unreadable> {
        let documents = self.sources.into_iter().flat_map(|source| source.documents);
        self.unreadable
            .into_iter()
            .next()
            .map_or_else(|| Ok(documents.map(|document| document.value).collect()), Err)
    }

    fn add_path(&mut self, path: &Path, wanted: fn(&Document) -> bool) {
        let name = path.display().to_string();
        if !path.is_dir() {
            return self.add(name, File::open(path).and_then(read_capped), wanted);
        }
        match entries_to_read(path) {
            Ok(entries) => entries.iter().for_each(|entry| self.add_path(entry, wanted)),
            Err(error) => self.add(name, Err(error), wanted),
        }
    }

    fn add(&mut self, name: String, bytes: io::Result<Vec<u8>>, wanted: fn(&Document) -> bool) {
        let mut contents = match bytes {
            Ok(bytes) => manifest::parse(&bytes),
            Err(error) => {
                return self.unreadable.push(Unreadable { file: name, at: None, cause: error.to_string() });
            }
        };
        contents.documents.retain(wanted);
        contents.errors.extend(contents.documents.iter().filter_map(|document| document.ambiguity.clone()));
        contents.documents.retain(|document| document.ambiguity.is_none());
        contents.errors.sort_by_key(|error| error.at);
        let unreadable = |ParseError { at, cause }| Unreadable { file: name.clone(), at: Some(at), cause };
        self.unreadable.extend(contents.errors.into_iter().map(unreadable));
        if !contents.documents.is_empty() {
            self.sources.push(Source { name, text: contents.text, documents: contents.documents });
        }
    }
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

fn read_capped(reader: impl Read) -> io::Result<Vec<u8>> {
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
