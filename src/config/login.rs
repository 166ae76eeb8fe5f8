//! The settings of a login through OpenID Connect.

use std::path::Path;

use crate::input::record;

record! {
    pub struct Login {
        /// The realm's URL.
        "issuer" required => issuer: String,
    }
}

impl Login {
    pub(super) fn anchor(&mut self, _config_folder: &Path) {}
}
