//! Writes the files of a new project, from the templates beside this file.

use std::path::Path;

use anyhow::{Result, ensure};
use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use serde_json::{Value, json};
use url::Url;

use super::{Extras, Settings, adapter, jobs};
use crate::commands::create_file;
use crate::transport::config::{DEFAULT_FILE, DEFAULT_FILES};
use crate::{input, suite};

/// A new configuration reads the keystore's password from this variable.
pub const PASSWORD_VARIABLE: &str = "CONSENT_CHECK_KEYSTORE_PASSWORD";
const ACCEPTANCE_URL: &str = "https://api-acpt.ehealth.fgov.be/consent/v2";
const SUITE_FOLDER: &str = "suite";
const TEST_FILE: &str = "tests/consent.rs";

/// The folder that `init` writes in. No method replaces a file that exists.
pub struct Project<'a> {
    folder: &'a Path,
    /// Tells the user, a line at a time, what was done with each file.
    say: fn(String),
    has_new_files: bool,
}

impl<'a> Project<'a> {
    pub fn new(folder: &'a Path, say: fn(String)) -> Self {
        Self {
            folder,
            say,
            has_new_files: false,
        }
    }

    /// Returns the name of the configuration file, if the project already has one.
    pub fn configuration_file(&self) -> Option<&'static str> {
        DEFAULT_FILES.into_iter().find(|name| self.has(name))
    }

    /// Writes the configuration, if one is needed and missing, and the extra files. Fails if there is
    /// nothing to write, or if `settings` would have no effect.
    pub fn write_files(&mut self, settings: &Settings, extras: &Extras) -> Result<()> {
        if extras.need_configuration(settings) {
            self.add_configured_files(settings, extras)?;
        } else {
            self.add_gitignore()?;
        }
        if let Some(language) = extras.adapter {
            for (name, text) in language.files() {
                self.add(&format!("{}/{name}", adapter::FOLDER), text)?;
            }
        }
        ensure!(
            self.has_new_files,
            "everything already exists, so nothing was written; `init --help` lists what it can add"
        );
        Ok(())
    }

    fn add_configured_files(&mut self, settings: &Settings, extras: &Extras) -> Result<()> {
        let existing = self.configuration_file();
        let configuration = match existing {
            Some(name) => {
                ensure!(
                    *settings == Settings::default(),
                    "{name} already exists, so nothing was written; edit it, or name another folder"
                );
                self.say_kept(name);
                input::read_text(&self.folder.join(name))?
            }
            None => self.add_configuration(settings, extras.with_suite)?,
        };
        self.add_gitignore()?;
        if extras.with_suite {
            self.add_suite()?;
        }
        if extras.with_test {
            self.add_test()?;
        }
        let name = existing.unwrap_or(DEFAULT_FILE);
        jobs::add(self, extras, name, &configuration)
    }

    /// Returns whether the project has this file or folder. A broken symbolic link counts too.
    pub(super) fn has(&self, name: &str) -> bool {
        self.folder.join(name).symlink_metadata().is_ok()
    }

    /// Gives advice about the file that was named last.
    pub(super) fn note(&self, text: &str) {
        (self.say)(format!("       {text}"));
    }

    fn say_kept(&self, name: &str) {
        (self.say)(format!("kept   {name}, which already exists"));
    }

    /// Returns the options that `run` and `doctor` need to find the project's own suite, with a
    /// leading space. They are empty if it has none.
    pub fn run_options(&self) -> &'static str {
        if self.has("suite/cases") {
            " --suite suite"
        } else {
            ""
        }
    }

    /// Writes the configuration file, and returns its text.
    fn add_configuration(&mut self, settings: &Settings, with_suite: bool) -> Result<String> {
        let base_url = settings.base_url.as_deref().unwrap_or(ACCEPTANCE_URL);
        let realms = Url::parse(base_url)?.join("/auth/realms/")?;
        let issuer = settings.issuer.as_ref().map(Url::to_string);
        // A JSON string is a valid YAML string too.
        let quoted = |text: &Option<String>| text.as_ref().map(|text| json!(text).to_string());
        let or_blank = |text| quoted(text).unwrap_or_else(|| "\"\"".to_owned());
        // A typed path starts from the working folder, but one in the configuration from the project's.
        let keystore = match &settings.keystore {
            Some(typed) if !typed.starts_with('~') && self.folder.as_os_str() != "." => {
                Some(std::path::absolute(typed)?.display().to_string())
            }
            typed => typed.clone(),
        };
        let context = json!({
            "with_suite": with_suite,
            "base_url": base_url,
            "name": or_blank(&settings.name),
            "software": or_blank(&settings.software),
            "contact": or_blank(&settings.contact),
            "patient": or_blank(&settings.patient),
            "issuer": issuer.unwrap_or_else(|| format!("{realms}healthcare")),
            "realms": realms.as_str(),
            "client_id": quoted(&settings.client_id),
            "redirect_uri": quoted(&settings.redirect_uri),
            "keystore": quoted(&keystore),
            "has_password": settings.has_password(),
            "password_variable": PASSWORD_VARIABLE,
        });
        let text = render(include_str!("configuration.yaml.in"), &context)?;
        self.add(DEFAULT_FILE, &text)?;
        Ok(text)
    }

    /// Keeps the reports out of git. If the project has a `.gitignore` that does not list them, the
    /// reports' folder gets one of its own.
    fn add_gitignore(&mut self) -> Result<bool> {
        let is_reports = |line: &str| line.trim().trim_matches('/') == "reports";
        match self.read(".gitignore") {
            Some(text) if !text.lines().any(is_reports) => self.add("reports/.gitignore", "*\n"),
            _ => self.add(".gitignore", include_str!("gitignore.in")),
        }
    }

    /// Copies the built-in suite. If the folder exists, no file is added, because new files would
    /// not fit a suite that was edited.
    fn add_suite(&mut self) -> Result<()> {
        if self.has(SUITE_FOLDER) {
            self.say_kept(SUITE_FOLDER);
            return Ok(());
        }
        for (name, content) in suite::built_in_files() {
            self.create(&format!("{SUITE_FOLDER}/{name}"), content)?;
        }
        (self.say)(format!("wrote  {SUITE_FOLDER}/"));
        Ok(())
    }

    fn add_test(&mut self) -> Result<()> {
        let context = json!({ "has_suite": self.has("suite/cases") });
        if self.add(TEST_FILE, &render(include_str!("consent.rs.in"), &context)?)? {
            self.note(
                "add consent-check to [dev-dependencies] with default-features = false, and a [[test]] with name = \"consent\" and harness = false",
            );
        }
        Ok(())
    }

    pub(super) fn read(&self, name: &str) -> Option<String> {
        input::read_text(&self.folder.join(name)).ok()
    }

    /// Writes a file unless it exists, and returns whether it was written.
    pub(super) fn add(&mut self, name: &str, text: &str) -> Result<bool> {
        if self.has(name) {
            self.say_kept(name);
            return Ok(false);
        }
        self.create(name, text.as_bytes())?;
        (self.say)(format!("wrote  {name}"));
        Ok(true)
    }

    fn create(&mut self, name: &str, content: &[u8]) -> Result<()> {
        create_file(&self.folder.join(name), content)?;
        self.has_new_files = true;
        Ok(())
    }
}

/// Renders one of `init`'s MiniJinja templates. The filter `shell` quotes a value for `sh`.
pub fn render(template: &str, context: &Value) -> Result<String> {
    let mut environment = minijinja::Environment::new();
    let mut syntax = SyntaxConfig::builder();
    syntax.trim_blocks(true).keep_trailing_newline(true);
    environment.set_syntax(syntax.build()?);
    environment.set_undefined_behavior(minijinja::UndefinedBehavior::Strict);
    environment.add_filter("shell", |text: &str| {
        format!("'{}'", text.replace('\'', r"'\''"))
    });
    Ok(environment.render_str(template, Serde(context))?)
}
