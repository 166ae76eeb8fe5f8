//! Finds the configuration file and the state folder. A setting that is empty or wrong is an error,
//! and is never ignored.

use std::env::{self, VarError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use etcetera::BaseStrategy;

use super::{BaseUrl, Target, Tester, file};

pub const DEFAULT_FILE: &str = "consent-check.yaml";
pub const DEFAULT_FILES: [&str; 2] = [DEFAULT_FILE, "consent-check.yml"];

/// The configuration file and the base URL that the user named. The base URL overrides the file's.
#[derive(Clone, Debug, Default)]
pub struct TargetSelector {
    pub config: Option<PathBuf>,
    pub base_url: Option<String>,
}

impl TargetSelector {
    /// Fills what is not set from `CONSENT_CHECK_CONFIG` and `CONSENT_CHECK_BASE_URL`.
    pub fn or_variables(mut self) -> Result<Self> {
        // A configuration named on the command line outranks a URL left in the environment.
        if self.config.is_none() {
            self.config = variable("CONSENT_CHECK_CONFIG")?.map(PathBuf::from);
            if self.base_url.is_none() {
                self.base_url = variable("CONSENT_CHECK_BASE_URL")?;
            }
        }
        Ok(self)
    }

    /// Loads the selected target. If no configuration is named, `./consent-check.yaml` (or `.yml`)
    /// serves. Returns `None` if there is neither a file nor a base URL.
    pub fn load(mut self) -> Result<Option<Target>> {
        self.find_file()?;
        let parse =
            |text| BaseUrl::parse(text).map_err(|help| anyhow!("the base URL is wrong: {help}"));
        let base_url = self.base_url.as_deref().map(parse).transpose()?;
        match &self.config {
            Some(path) => file::load(path, base_url).map(Some),
            None => Ok(base_url.map(Target::new)),
        }
    }

    /// Loads the partner and the waivers from the same file as [`Self::load`], if there is one.
    pub fn load_tester(mut self) -> Result<Tester> {
        self.find_file()?;
        let path = self.config.as_deref();
        path.map_or(Ok(Tester::default()), file::load_tester)
    }

    fn find_file(&mut self) -> Result<()> {
        if self.config.is_none() {
            let mut paths = DEFAULT_FILES.into_iter().map(PathBuf::from);
            self.config = paths.find(|path| path.symlink_metadata().is_ok());
        }
        // Notepad adds `.txt` to a file name, and falling back to the simulator would hide that
        // mistake.
        let hidden = format!("{DEFAULT_FILE}.txt");
        if self.config.is_none() && Path::new(&hidden).exists() {
            bail!("found {hidden}; rename it to {DEFAULT_FILE}");
        }
        Ok(())
    }
}

/// Reads an environment variable. Returns `None` if it is not set, and fails if it is empty.
pub fn variable(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) if value.trim().is_empty() => {
            bail!("the variable {name} is empty; give it a value, or unset it")
        }
        Ok(value) => Ok(Some(value)),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => {
            bail!("the variable {name} is not valid Unicode; set it again")
        }
    }
}

/// Names the variable of a secret, for a message. A name that looks like a secret is left out,
/// because users sometimes paste the secret in place of the name.
pub fn describe_secret_variable(name: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || c == '_';
    let could_be_random = name.len() >= 20
        && name.contains(char::is_lowercase)
        && name.contains(|c: char| c.is_ascii_digit());
    if env::var_os(name).is_some() || name.chars().all(is_plain) && !could_be_random {
        format!("the variable {name}")
    } else {
        "the variable given (this setting takes the name of a variable, not the secret itself)"
            .to_owned()
    }
}

/// Returns the folder for saved logins, locks and journals. If it does not exist, it is created so
/// that only its owner can read it.
pub fn state_folder() -> Result<PathBuf> {
    const HELP: &str = "set CONSENT_CHECK_STATE_DIR to a folder that you can write to";
    let folder = match variable("CONSENT_CHECK_STATE_DIR")? {
        Some(folder) => PathBuf::from(folder),
        None => {
            let homes = etcetera::choose_base_strategy()
                .with_context(|| format!("no home folder; {HELP}"))?;
            let home = homes.state_dir().unwrap_or_else(|| homes.data_dir());
            home.join("consent-check")
        }
    };
    let mut builder = std::fs::DirBuilder::new();
    // On Windows the user's profile is private already.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let made = builder.recursive(true).create(&folder);
    made.with_context(|| format!("cannot make the state folder {}; {HELP}", folder.display()))?;
    Ok(folder)
}
