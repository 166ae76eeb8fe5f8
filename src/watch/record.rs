//! `--record`: each kind of call that was rightly answered becomes a case that stands on its own.
//!
//! Nothing of a call is copied but its form, so that no token, SSIN or card number is written.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::answers::{Reading, describe};
use super::asked::Asked;
use crate::consent::{AnswerKind, Operation, PageSize, Profile, Request, State};
use crate::draft::{CaseDraft, SPOILT_SSINS, StepDraft, Subject, set_up};
use crate::judge::Judge;
use crate::suite::{Composer, Inputs, Origin};

/// Only page sizes make many kinds.
const MOST_CASES: usize = 500;

pub struct Recorder {
    folder: PathBuf,
    /// The suite that judges, without its cases: each file's path and text.
    shared_files: Vec<(String, String)>,
    written: HashSet<String>,
}

impl Recorder {
    pub fn new(folder: &Path, suite: &Origin) -> Result<Self> {
        let composer = Composer::new(suite, Inputs::default())?;
        let shared_files = composer
            .surroundings()
            .map(|(path, text)| (path.to_owned(), text.to_owned()));
        let shown = folder.display();
        let entries = std::fs::create_dir_all(folder).and_then(|()| folder.read_dir());
        let mut entries = entries.with_context(|| format!("cannot record to {shown}"))?;
        ensure!(
            entries.next().is_none(),
            "{shown} is not empty, and --record overwrites nothing; name a new folder"
        );
        Ok(Self {
            folder: folder.to_owned(),
            shared_files: shared_files.collect(),
            written: HashSet::new(),
        })
    }

    pub fn count(&self) -> usize {
        self.written.len()
    }

    pub fn add(&mut self, judge: &Judge, asked: &Asked, reading: Reading) -> Result<()> {
        let (name, draft) = match (asked.operation(), reading) {
            (Some(operation), Reading::Success(answer)) => (
                operation.name().to_owned(),
                success(operation, answer, asked, judge.limits().cap),
            ),
            (Some(operation), Reading::Negative(answer)) => (
                format!("{}-refused", operation.name()),
                negative(operation, answer, asked),
            ),
            _ => return Ok(()),
        };
        let text = draft.to_yaml(judge)?;
        if self.written.contains(&text) || self.count() >= MOST_CASES {
            return Ok(());
        }
        if self.written.is_empty() {
            let mut files = self.shared_files.iter();
            files.try_for_each(|(path, text)| self.write(path, text.as_bytes()))?;
        }
        let path = format!("cases/recorded/{:03}-{name}.yaml", self.count() + 1);
        self.write(&path, text.as_bytes())?;
        self.written.insert(text);
        Ok(())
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

fn draft(title: String, asked: &Asked, state: Option<State>, step: StepDraft) -> CaseDraft {
    let actor = match (state, asked.profile()) {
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
        given: Vec::from_iter(state.map(set_up)),
        steps: vec![step],
    }
}

/// The likeliest state in which this answer is due.
fn state_for(operation: Operation, answer: AnswerKind) -> Option<State> {
    let mut states = State::ALL.into_iter();
    states.find(|state| AnswerKind::due(operation, *state) == answer)
}

fn success(operation: Operation, answer: AnswerKind, asked: &Asked, cap: usize) -> CaseDraft {
    let state = state_for(operation, answer);
    let (mut title, mut step) = (
        format!("{operation} succeeds"),
        StepDraft::new(operation, answer),
    );
    if let (Operation::Consult, Some(status)) = (operation, state.and_then(State::status)) {
        title += &format!(" with the status {status}");
    }
    if let Some(PageSize::Usable(size)) = asked.page_size() {
        title += &format!(" with pageSize {}", size.min(cap));
        step = step.with_query(Request::PAGE_SIZE, size.min(cap));
    }
    draft(title, asked, state, step)
}

fn negative(operation: Operation, answer: AnswerKind, asked: &Asked) -> CaseDraft {
    let title = format!("{operation} is refused for {}", describe(answer));
    let step = StepDraft::new(operation, answer);
    let unprepared = |step| draft(title.clone(), asked, None, step);
    let prepared = |step| {
        let state = if operation == Operation::Declare {
            State::Revoked
        } else {
            State::Given
        };
        draft(title.clone(), asked, Some(state), step)
    };
    if let Some((filter, _)) = SPOILT_SSINS.into_iter().find(|it| it.1 == answer) {
        return unprepared(step.for_patient(Subject::Spoilt(filter)));
    }
    match answer {
        AnswerKind::NoToken => unprepared(step.with_token("none")),
        AnswerKind::ForgedToken => unprepared(step.with_token("garbage")),
        // No run can make a token that has expired; one with a wrong signature is the nearest.
        AnswerKind::ExpiredToken => unprepared(
            StepDraft::new(operation, AnswerKind::ForgedToken).with_token("altered-signature"),
        ),
        AnswerKind::NoRole | AnswerKind::OtherProfile => unprepared(
            StepDraft::new(operation, AnswerKind::NoRole)
                .with_token("outsider")
                .lacking_role(),
        ),
        AnswerKind::OtherPatient => CaseDraft {
            actor: "citizen",
            ..unprepared(step.for_patient(Subject::PatientOf("parent")))
        },
        AnswerKind::CardRequired => CaseDraft {
            actor: "professional",
            ..unprepared(step)
        },
        AnswerKind::CardInvalid => prepared(step.with_query(Request::CARD_NUMBER, "not-a-card")),
        AnswerKind::PageSizeInvalid => prepared(step.with_query(Request::PAGE_SIZE, 0)),
        AnswerKind::PageSizeUndocumented => unprepared(step.with_query(Request::PAGE_SIZE, "abc")),
        _ => draft(title.clone(), asked, state_for(operation, answer), step),
    }
}
