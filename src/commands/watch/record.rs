//! Implements `watch --record`: each kind of call that was answered rightly becomes a case that can
//! run by itself.
//!
//! Only the form of a call is copied, so that no token, SSIN or card number is written.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::answers::describe;
use crate::commands::create_file;
use crate::commands::draft::{CaseDraft, INVALID_SSIN_FILTERS, PathSsin, StepDraft, set_up_step};
use crate::consent::judge::Judge;
use crate::consent::model::{AnswerKind, Operation, PageSize, Profile, Request, State};
use crate::suite::{Composer, Inputs, Origin};

/// The most cases that are recorded. Only a client that tries many page sizes can reach it.
const MAX_CASES: usize = 500;

/// Writes the recorded suite into a folder, one case at a time.
pub struct Recorder {
    folder: PathBuf,
    /// Holds the judging suite's files other than its cases. They are written together with the
    /// first case.
    composer: Composer,
    /// The text of each case that was written, so that none is written twice.
    written: HashSet<String>,
}

impl Recorder {
    /// Creates `folder`, and fails if it is not empty.
    pub fn new(folder: &Path, suite: &Origin) -> Result<Self> {
        let composer = Composer::new(suite, Inputs::default())?;
        let shown = folder.display();
        let entries = std::fs::create_dir_all(folder).and_then(|()| folder.read_dir());
        let mut entries = entries.with_context(|| format!("cannot record to {shown}"))?;
        ensure!(
            entries.next().is_none(),
            "{shown} is not empty, and --record overwrites nothing; name a new folder"
        );
        Ok(Self {
            folder: folder.to_owned(),
            composer,
            written: HashSet::new(),
        })
    }

    pub fn count(&self) -> usize {
        self.written.len()
    }

    /// Writes a case for a call that rightly got `answer`, unless an equal case exists.
    pub fn add(&mut self, judge: &Judge, request: &Request, answer: AnswerKind) -> Result<()> {
        let Some(operation) = request.operation else {
            return Ok(());
        };
        let (suffix, draft) = if answer.is_success() {
            ("", success(operation, answer, request, judge.limits.cap))
        } else {
            ("-refused", negative(operation, answer, request))
        };
        let text = draft.to_yaml(judge);
        if self.written.contains(&text) || self.count() >= MAX_CASES {
            return Ok(());
        }
        if self.written.is_empty() {
            for (path, text) in self.composer.supporting_files() {
                create_file(&self.folder.join(path), text.as_bytes())?;
            }
        }
        let (number, name) = (self.count() + 1, operation.name());
        let path = format!("cases/recorded/{number:03}-{name}{suffix}.yaml");
        create_file(&self.folder.join(path), text.as_bytes())?;
        self.written.insert(text);
        Ok(())
    }
}

/// Builds a case of one step. If `state` is given, the case first brings its patient into that
/// state.
fn draft(title: String, request: &Request, state: Option<State>, step: StepDraft) -> CaseDraft {
    let actor = match (state, request.caller.profile) {
        (Some(State::Deceased), _) => "deceased",
        (Some(State::NeverGiven), _) => "newcomer",
        (_, Some(Profile::Parent)) => "parent",
        (_, Some(Profile::Mandatary)) => "mandatary",
        _ => "citizen",
    };
    CaseDraft {
        title,
        tag: Some("recorded"),
        actor,
        given: state.map(set_up_step).into_iter().collect(),
        steps: vec![step],
    }
}

/// Returns the first state in which this answer is due, if the state decides it.
fn state_for(operation: Operation, answer: AnswerKind) -> Option<State> {
    let mut states = State::ALL.into_iter();
    states.find(|state| AnswerKind::due(operation, *state) == answer)
}

/// Builds the case for a call that succeeded. `cap` is the most entries that a history returns.
fn success(operation: Operation, answer: AnswerKind, request: &Request, cap: usize) -> CaseDraft {
    let state = state_for(operation, answer);
    let mut title = format!("{operation} succeeds");
    let mut step = StepDraft::new(operation, answer);
    if let (Operation::Consult, Some(status)) = (operation, state.and_then(State::status)) {
        title += &format!(" with the status {status}");
    }
    if let Some(PageSize::Usable(size)) = request.page() {
        title += &format!(" with pageSize {}", size.min(cap));
        step = step.with_query(Request::PAGE_SIZE, size.min(cap));
    }
    draft(title, request, state, step)
}

/// Builds a case that provokes the same refusal with the suite's own actors.
fn negative(operation: Operation, answer: AnswerKind, request: &Request) -> CaseDraft {
    let title = format!("{operation} is refused for {}", describe(answer));
    let step = StepDraft::new(operation, answer);
    let unprepared = |step| draft(title.clone(), request, None, step);
    let state = match operation {
        Operation::Declare => State::Revoked,
        _ => State::Given,
    };
    let prepared = |step| draft(title.clone(), request, Some(state), step);
    let mut filters = INVALID_SSIN_FILTERS.into_iter();
    if let Some((filter, _)) = filters.find(|(_, refusal)| *refusal == answer) {
        return unprepared(step.for_patient(PathSsin::Invalid(filter)));
    }
    match answer {
        AnswerKind::NoToken => unprepared(step.with_token("none")),
        AnswerKind::ForgedToken => unprepared(step.with_token("garbage")),
        // A run cannot make an expired token, so the case uses the nearest thing: a token with a
        // wrong signature.
        AnswerKind::ExpiredToken => unprepared(
            StepDraft::new(operation, AnswerKind::ForgedToken).with_token("altered-signature"),
        ),
        AnswerKind::NoRole | AnswerKind::OtherProfile => {
            let step = StepDraft::new(operation, AnswerKind::NoRole);
            unprepared(step.with_token("outsider").lacking_role())
        }
        AnswerKind::OtherPatient => CaseDraft {
            actor: "citizen",
            ..unprepared(step.for_patient(PathSsin::PatientOf("parent")))
        },
        AnswerKind::CardRequired => CaseDraft {
            actor: "professional",
            ..unprepared(step)
        },
        AnswerKind::CardInvalid => prepared(step.with_query(Request::CARD_NUMBER, "not-a-card")),
        AnswerKind::PageSizeInvalid => prepared(step.with_query(Request::PAGE_SIZE, 0)),
        AnswerKind::PageSizeUndocumented => unprepared(step.with_query(Request::PAGE_SIZE, "abc")),
        _ => draft(title.clone(), request, state_for(operation, answer), step),
    }
}
