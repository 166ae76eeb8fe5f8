//! `--record`: each kind of call that was rightly answered becomes a case that stands on its own.
//!
//! Nothing of a call is copied but its form, so that no token, SSIN or card number is written.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::answers::{Probe, Reading};
use super::asked::{Asked, PageSize};
use super::bearer::Profile;
use super::standards::Ground;
use crate::consent::{HISTORY_CAP, Operation, State};
use crate::results::Exchange;
use crate::ssin::SsinFault;
use crate::suite::{SCORE_FILE, built_in_files};

/// Only page sizes make many kinds.
const MOST_CASES: usize = 500;

pub struct Recorder {
    folder: PathBuf,
    written: HashSet<String>,
}

/// A case, in the pieces of its YAML.
struct Draft {
    name: String,
    title: String,
    actor: &'static str,
    /// Further top-level lines.
    keys: Vec<String>,
    step: String,
}

impl Recorder {
    pub fn new(folder: &Path) -> Result<Self> {
        let shown = folder.display();
        let entries = std::fs::create_dir_all(folder).and_then(|()| folder.read_dir());
        let mut entries = entries.with_context(|| format!("cannot record to {shown}"))?;
        ensure!(
            entries.next().is_none(),
            "{shown} is not empty, and --record overwrites nothing; name a new folder"
        );
        Ok(Self {
            folder: folder.to_owned(),
            written: HashSet::new(),
        })
    }

    pub fn count(&self) -> usize {
        self.written.len()
    }

    pub fn add(&mut self, asked: &Asked, exchange: &Exchange, reading: Reading) -> Result<()> {
        let draft = asked.operation().and_then(|operation| match reading {
            Reading::Success => Some(success(operation, asked, exchange)),
            Reading::Negative(probe) => Some(negative(operation, asked, probe)),
            Reading::Undecided(_) | Reading::Wrong | Reading::Unusable => None,
        });
        let Some((name, text)) = draft.map(Draft::finish) else {
            return Ok(());
        };
        if self.written.contains(&text) || self.count() >= MOST_CASES {
            return Ok(());
        }
        if self.written.is_empty() {
            self.write_shared_files()?;
        }
        let path = format!("cases/recorded/{:03}-{name}.yaml", self.count() + 1);
        self.write(&path, text.as_bytes())?;
        self.written.insert(text);
        Ok(())
    }

    /// The built-in suite without its cases.
    fn write_shared_files(&self) -> Result<()> {
        let is_case = |name: &str| name.starts_with("cases/") && !name.starts_with("cases/_");
        let mut files = built_in_files().into_iter();
        files.try_for_each(
            |(name, content)| match is_case(&name) || name == SCORE_FILE {
                true => Ok(()),
                false => self.write(&name, content),
            },
        )
    }

    fn write(&self, name: &str, content: &[u8]) -> Result<()> {
        let path = self.folder.join(name);
        let write = || {
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            std::fs::File::create_new(&path)?.write_all(content)
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Draft {
    fn new(name: &str, title: String, asked: &Asked, step: String) -> Self {
        let actor = match asked.profile() {
            Some(Profile::Parent) => "parent",
            Some(Profile::Mandatary) => "mandatary",
            Some(Profile::Citizen | Profile::Other) | None => "citizen",
        };
        Self {
            name: name.to_owned(),
            title,
            actor,
            keys: Vec::new(),
            step,
        }
    }

    fn by(self, actor: &'static str) -> Self {
        Self { actor, ..self }
    }

    fn with(mut self, key: &str, value: &str) -> Self {
        self.keys.push(format!("{key}: {value}\n"));
        self
    }

    fn finish(self) -> (String, String) {
        let (title, actor, keys, step) = (self.title, self.actor, self.keys.concat(), self.step);
        let text =
            format!("title: {title}\ntags: recorded\nas: {actor}\n{keys}steps:\n  - {step}\n");
        (self.name, text)
    }
}

/// The lines of a step, up to the first of its expectations.
fn call(operation: Operation, query: Option<(&str, &str)>, status: &str) -> String {
    let (method, resource) = (operation.method(), operation.resource());
    let query = query.map(|(name, value)| format!("\n      query: {{ {name}: {value} }}"));
    format!(
        "request:
      method: {method}
      path: {resource}/{{{{ patient }}}}{}
    expect:
      status: {status}",
        query.unwrap_or_default()
    )
}

fn success(operation: Operation, asked: &Asked, exchange: &Exchange) -> Draft {
    let size = match asked.page_size() {
        Some(PageSize::Usable(size)) => Some(size.min(HISTORY_CAP).to_string()),
        _ => None,
    };
    let query = size.as_deref().map(|size| ("pageSize", size));
    let step = call(operation, query, &operation.success_status().to_string());
    let title = format!("{operation} succeeds");
    let mut draft = Draft::new(operation.name(), title, asked, step);
    let (given, covers) = match operation {
        Operation::Declare => ("no-active-consent", "declare-created"),
        Operation::Revoke => ("active-consent", "revoke-no-content"),
        Operation::History => {
            draft.step += "\n      schema: history";
            if let Some(size) = size {
                draft.title += &format!(" with pageSize {size}");
                draft.step += &format!(
                    "\n      checks:\n        - {{ value: body | length, at_most: {size} }}"
                );
            }
            ("active-consent", "history-found")
        }
        Operation::Consult => {
            let state = consulted_state(exchange).unwrap_or(State::Given);
            let status = state.status().unwrap_or_default();
            draft.title += &format!(" with the status {status}");
            draft.step += &format!("\n      schema: consent\n      body: {{ status: {status} }}");
            match state {
                State::Deceased => {
                    draft.actor = "deceased";
                    ("has-died", "consult-deceased")
                }
                State::Revoked => ("revoked-consent", "consult-revoked"),
                State::Given | State::NeverGiven => ("active-consent", "consult-given"),
            }
        }
    };
    draft.with("covers", covers).with("given", given)
}

fn consulted_state(exchange: &Exchange) -> Option<State> {
    #[derive(serde::Deserialize)]
    struct Consent {
        status: State,
    }
    let body = exchange
        .response
        .as_ref()?
        .body
        .trim_start_matches('\u{feff}');
    Some(serde_json::from_str::<Consent>(body).ok()?.status)
}

/// Where the suite has steps for the refusal, they are used, for the sake of their tolerances.
fn negative(operation: Operation, asked: &Asked, probe: Probe) -> Draft {
    let name = format!("{}-refused", operation.name());
    let title = format!("{operation} is refused for {}", probe.describe());
    let draft = |step: String| Draft::new(&name, title.clone(), asked, step);
    let method = operation.method();
    let resource = operation.resource().trim_start_matches('/');
    let shared = |steps: &str, more: &str| {
        draft(format!(
            "use: {steps}\n    with: {{ method: {method}{more} }}"
        ))
    };
    let denied = |token: &str| {
        draft(format!(
            "token: {token}\n    {}",
            call(operation, None, "[401, 403]")
        ))
    };
    let invalid = |parameter, value, ground: Ground| {
        let (step, code) = (
            call(operation, Some((parameter, value)), "400"),
            ground.code(),
        );
        draft(format!(
            "{step}\n      schema: errors\n      checks:\n        - {{ path: $, contains: {{ code: {code} }} }}"
        ))
    };
    let ready = match operation {
        Operation::Declare => "no-active-consent",
        _ => "active-consent",
    };
    let ground = match probe {
        Probe::NoToken => return denied("none"),
        // No run can make a token that has expired; one with a wrong signature is the nearest.
        Probe::ExpiredToken => return denied("altered-signature"),
        Probe::NoJwt => return denied("garbage"),
        Probe::NoRole => return denied("outsider"),
        Probe::PageSizeText => {
            return draft(call(operation, Some(("pageSize", "abc")), "[400, 422]"));
        }
        Probe::Ground(ground) => ground,
    };
    match ground {
        Ground::AlreadyExists => {
            draft("declaration-refused".into()).with("given", "active-consent")
        }
        Ground::NoConsent if asked.is_write() => {
            draft("revocation-refused".into()).with("given", "no-active-consent")
        }
        Ground::NoConsent => shared("no-consent-found", "").by("newcomer"),
        Ground::NoHistory => draft("no-history-found".into()).by("newcomer"),
        Ground::Deceased => shared("refused-as-deceased", "")
            .by("deceased")
            .with("given", "has-died"),
        Ground::OtherPatient => {
            let more = format!(", resource: {resource}, other: parent");
            shared("other-patient-refused", &more)
                .by("citizen")
                .with("needs", "parent")
        }
        Ground::Ssin(fault) => {
            let (filter, snapshot, requirement) = ssin_probe(fault);
            let more = format!(
                ", resource: {resource}, ssin: \"{{{{ patient | {filter} }}}}\", snapshot: {snapshot}, requirement: {requirement}"
            );
            shared("ssin-refused", &more)
        }
        Ground::NoCard => shared("professional-refused", "").by("professional"),
        Ground::Card => invalid("patientCardNumber", "not-a-card", ground).with("given", ready),
        Ground::PageSize => invalid("pageSize", "0", ground).with("given", ready),
    }
}

/// The template filter that makes such an SSIN, the snapshot of its refusal, and the requirement.
fn ssin_probe(fault: SsinFault) -> (&'static str, &'static str, &'static str) {
    match fault {
        SsinFault::Checksum => (
            "with_wrong_checksum",
            "ssin-checksum",
            "error-val002-checksum",
        ),
        SsinFault::NotDigits => ("with_letter", "ssin-digits", "error-val002-digits"),
        SsinFault::Length => ("too_short", "ssin-length", "error-val002-length"),
        SsinFault::Malformed => (
            "with_impossible_month",
            "ssin-malformed",
            "error-val002-malformed",
        ),
    }
}
