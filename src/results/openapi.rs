//! Records which OpenAPI file a run was checked against, and how much of it the run exercised.

use serde::{Deserialize, Serialize};

/// The identity of an OpenAPI file, and the operations and statuses of it that a run saw.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenApiUse {
    pub file: FileHash,
    /// The other files that `file` refers to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<FileHash>,
    /// The name and version of the file's format, such as "Swagger 2.0".
    pub standard: String,
    pub title: Option<String>,
    /// The version of the API that the file describes.
    pub version: Option<String>,
    pub operations: Vec<OperationUse>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileHash {
    pub name: String,
    /// The SHA-256 hash of the file's bytes, as `sha256sum` prints it.
    pub hash: String,
}

/// The statuses that an OpenAPI file lists for one operation, and those that a run saw.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OperationUse {
    /// The method and the path.
    pub name: String,
    /// The keys of the operation's `responses`: a status, a class such as `4xx`, or `default`.
    pub listed: Vec<String>,
    /// The keys in `listed` that a response matched, and each status that matched none, sorted.
    pub seen: Vec<String>,
}

impl OpenApiUse {
    pub fn files(&self) -> impl Iterator<Item = &FileHash> {
        [&self.file].into_iter().chain(&self.includes)
    }

    /// Records that a response had `status`. `operation` is an index into `operations`.
    pub fn record_status(&mut self, operation: usize, status: &str) {
        if let Some(OperationUse { seen, .. }) = self.operations.get_mut(operation)
            && let Err(position) = seen.binary_search_by(|known| known.as_str().cmp(status))
        {
            seen.insert(position, status.to_owned());
        }
    }
}

impl OperationUse {
    pub fn unseen(&self) -> impl Iterator<Item = &String> {
        self.listed.iter().filter(|key| !self.seen.contains(key))
    }
}
