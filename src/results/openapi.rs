//! The OpenAPI file that a run's exchanges were held against, and how much of it they touched.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenApiUse {
    pub file: FileHash,
    /// The files beside it that it refers to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<FileHash>,
    /// Such as "Swagger 2.0".
    pub standard: String,
    pub title: Option<String>,
    /// That of the API.
    pub version: Option<String>,
    pub operations: Vec<OperationUse>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileHash {
    pub name: String,
    /// SHA-256 of its bytes, as `sha256sum` prints it.
    pub hash: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OperationUse {
    /// The method and the path.
    pub name: String,
    /// The keys of its `responses`: a status, a class such as `4xx`, or `default`.
    pub listed: Vec<String>,
    /// Those of `listed` that an answer had, and each other status that one had. Sorted.
    pub seen: Vec<String>,
}

impl OpenApiUse {
    /// `operation` is a position in `operations`.
    pub fn see(&mut self, operation: usize, status: &str) {
        if let Some(OperationUse { seen, .. }) = self.operations.get_mut(operation)
            && let Err(position) = seen.binary_search_by(|it| it.as_str().cmp(status))
        {
            seen.insert(position, status.to_owned());
        }
    }

    /// Adds what another part of the run saw of the same file.
    pub(super) fn absorb(&mut self, part: &Self) {
        for (position, operation) in part.operations.iter().enumerate() {
            operation.seen.iter().for_each(|it| self.see(position, it));
        }
    }

    pub(super) fn hashes(&self) -> Vec<&str> {
        let files = [&self.file].into_iter().chain(&self.includes);
        files.map(|it| it.hash.as_str()).collect()
    }
}

impl OperationUse {
    pub fn unseen(&self) -> impl Iterator<Item = &String> {
        self.listed.iter().filter(|it| !self.seen.contains(it))
    }
}
