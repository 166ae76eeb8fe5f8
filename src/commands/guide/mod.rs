//! The guided page, at which a person takes the software through the scenarios of `client`.
//!
//! `Guide` knows where the tester is in the round, and does what they ask. `view` describes that to
//! the page, `server` serves both beside the simulator, and `store` keeps the round on disk.

mod screenshot;
mod server;
mod store;
mod view;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::consent::client::guided::{Answers, Connection, Entry, Round, Software, Step};
use crate::consent::model::Operation;
use crate::consent::simulator::Simulator;
use crate::report;
use crate::results::{Redactor, Results, Screenshot, Statement, is_unprintable};
use crate::suite::Suite;
use crate::transport::config::Tester;
pub use server::Page;
pub use store::load as load_round;

const LONGEST_NAME: usize = 80;
const LONGEST_NOTE: usize = 2000;
/// A dossier with this many screenshots can still be sent by e-mail.
const MOST_SCREENSHOTS: usize = 40;

pub struct Settings {
    pub suite: Arc<Suite>,
    pub tester: Tester,
    pub strict: bool,
    pub folder: PathBuf,
    /// The folder as a word of a shell command.
    pub quoted_folder: String,
}

/// There is one for all tabs, because the simulator can play only one step at a time.
pub struct Guide {
    settings: Settings,
    simulator: Arc<Simulator>,
    connection: Arc<Mutex<Connection>>,
    round: Round,
    results: Results,
    place: Place,
    /// The step that is staged, unless the tester is only looking at a scenario that is done.
    step: Option<Step>,
    /// Why the reports are older than the round.
    unwritten: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Place {
    Connect,
    /// The position in the round.
    Scenario(usize),
    Result,
}

/// What the tester asks for. `step` names the step that their tab shows.
#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Start(Software),
    Go {
        to: Place,
    },
    Answer {
        step: String,
        answers: Answers,
        note: String,
    },
    Skip {
        step: String,
        note: String,
    },
    /// Stages the open step again, with new values.
    Restage {
        step: String,
    },
    /// Begins a new attempt at a scenario.
    Again {
        scenario: usize,
    },
    Remove {
        screenshot: String,
    },
}

impl Guide {
    /// Writes the round and its reports, and waits for the software to connect.
    pub fn new(settings: Settings, simulator: Simulator, round: Round) -> Result<Self> {
        store::save(&round, &settings.folder)?;
        let results = settings.results_of(&round, &simulator);
        report::write(&results, &settings.folder)?;
        let mut guide = Self {
            settings,
            simulator: Arc::new(simulator),
            connection: Arc::default(),
            round,
            results,
            place: Place::Connect,
            step: None,
            unwritten: None,
        };
        if guide.round.has_answers() {
            let is_open = |entry: &Entry| !entry.attempts.is_empty() && guide.has_next_call(entry);
            let open = guide.round.entries.iter().position(is_open);
            guide.go(open.map_or(guide.next_place(0), Place::Scenario))?;
        }
        Ok(guide)
    }

    fn act(&mut self, action: Action) -> Result<()> {
        match action {
            Action::Start(software) => self.start(software),
            Action::Go { to } => self.go(to),
            Action::Answer {
                step,
                answers,
                note,
            } => self.conclude(&step, Some(&answers), &note),
            Action::Skip { step, note } => self.conclude(&step, None, &note),
            Action::Restage { step } => {
                let (position, _) = self.open_step(&step)?;
                self.change_entry(position, Entry::draw_again)?;
                self.go(self.place)
            }
            Action::Again { scenario } => {
                self.change_entry(scenario, |entry| {
                    entry.draw_again();
                    if !entry.last().is_empty() {
                        entry.attempts.push(Vec::new());
                    }
                })?;
                self.go(Place::Scenario(scenario))
            }
            Action::Remove { screenshot } => self.change(|round| {
                for list in round.entries.iter_mut().flat_map(Entry::all_screenshots) {
                    list.retain(|kept| kept.id != screenshot);
                }
            }),
        }
    }

    fn start(&mut self, mut software: Software) -> Result<()> {
        for (what, text) in [
            ("name", &mut software.name),
            ("version", &mut software.version),
        ] {
            let words: Vec<_> = text
                .split(|c: char| c.is_whitespace() || is_unprintable(c))
                .filter(|word| !word.is_empty())
                .collect();
            *text = Redactor::default().clean(words.join(" "));
            ensure!(
                (1..=LONGEST_NAME).contains(&text.chars().count()),
                "Give the software's {what}, in at most {LONGEST_NAME} characters."
            );
        }
        software
            .operations
            .retain(|own| Operation::named(own).is_some());
        ensure!(
            !software.operations.is_empty(),
            "Tick at least one thing that your software can do."
        );
        if let Some(earlier) = self
            .round
            .software
            .as_ref()
            .filter(|_| self.round.has_answers())
        {
            ensure!(
                (&earlier.name, &earlier.version) == (&software.name, &software.version),
                "This round has answers about {} {}. For other software, start consent-check with another --out.",
                earlier.name,
                earlier.version
            );
        }
        self.change(|round| round.software = Some(software))?;
        self.go(self.next_place(0))
    }

    /// Ends the open step with the tester's answers, or without any skips the rest of its scenario.
    fn conclude(&mut self, step: &str, answers: Option<&Answers>, note: &str) -> Result<()> {
        let (position, step) = self.open_step(step)?;
        ensure!(
            note.chars().count() <= LONGEST_NOTE,
            "Keep the note to {LONGEST_NOTE} characters."
        );
        let statement = Statement {
            choices: Vec::new(),
            note: note.trim().to_owned(),
            screenshots: self.entry(position)?.screenshots.clone(),
        };
        let done = match answers {
            Some(answers) => step
                .arrived()
                .judge(answers, statement, self.has_ever_called())?,
            None => step.skip(statement),
        };
        self.change_entry(position, |entry| entry.add(done))?;
        if self.has_next_call(self.entry(position)?) {
            self.go(self.place)
        } else {
            self.go(self.next_place(position + 1))
        }
    }

    /// Returns whether the entry's last attempt has a call still to make.
    fn has_next_call(&self, entry: &Entry) -> bool {
        let scenario = entry.scenario(&self.settings.suite);
        scenario.is_ok_and(|scenario| self.round.next_call(scenario, entry.last()).is_some())
    }

    fn add_screenshot(&mut self, step: &str, screenshot: Screenshot) -> Result<()> {
        let (position, _) = self.open_step(step)?;
        ensure!(
            self.round.screenshots().count() < MOST_SCREENSHOTS,
            "A round has at most {MOST_SCREENSHOTS} screenshots. Remove one first, on the result's page."
        );
        self.change_entry(position, |entry| entry.screenshots.push(screenshot))
    }

    fn go(&mut self, to: Place) -> Result<()> {
        ensure!(
            to == Place::Connect || self.round.software.is_some(),
            "First give the software's name and version."
        );
        // A repetition that is left before its first answer is no attempt.
        if let Place::Scenario(left) = self.place
            && to != self.place
            && let Some(entry) = self.round.entries.get_mut(left)
        {
            entry.attempts.pop_if(|attempt| attempt.is_empty());
        }
        let mut step = None;
        if let Place::Scenario(position) = to {
            let entry = self.entry(position)?;
            step = self.round.open(
                entry,
                entry.scenario(&self.settings.suite)?,
                &self.simulator,
            )?;
        }
        if step.is_none() {
            self.simulator.stop_playing();
        }
        self.connection.lock().forget_advice();
        (self.place, self.step) = (to, step);
        Ok(())
    }

    /// Returns the first scenario that is still to do, from this position and then from the start.
    fn next_place(&self, from: usize) -> Place {
        let mut positions = (from..self.round.entries.len()).chain(0..from);
        positions
            .find(|position| !self.is_done(*position))
            .map_or(Place::Result, Place::Scenario)
    }

    fn is_done(&self, position: usize) -> bool {
        let is_done = |entry: &Entry| {
            Ok(self
                .round
                .is_done(entry, entry.scenario(&self.settings.suite)?))
        };
        self.entry(position).and_then(is_done).unwrap_or(false)
    }

    fn has_ever_called(&self) -> bool {
        self.connection.lock().has_call || self.round.steps().any(|step| !step.exchanges.is_empty())
    }

    fn entry(&self, position: usize) -> Result<&Entry> {
        self.round
            .entries
            .get(position)
            .context("The round has no such scenario.")
    }

    /// Returns a name that only this step of this attempt has, with these values.
    fn step_name(&self) -> Option<String> {
        let (Place::Scenario(position), Some(step)) = (self.place, &self.step) else {
            return None;
        };
        let (start, draw) = (
            self.round.started_at.as_millisecond(),
            self.entry(position).ok()?.draw,
        );
        Some(format!("{start}-{position}-{draw}-{}", step.call))
    }

    /// Returns the open step and the position of its scenario, if it has this name.
    fn open_step(&self, name: &str) -> Result<(usize, &Step)> {
        match (self.place, &self.step) {
            (Place::Scenario(position), Some(step))
                if self.step_name().as_deref() == Some(name) =>
            {
                Ok((position, step))
            }
            _ => bail!(
                "That step is no longer open: it was answered or left, perhaps in another tab."
            ),
        }
    }

    fn change_entry(&mut self, position: usize, edit: impl FnOnce(&mut Entry)) -> Result<()> {
        self.entry(position)?;
        self.change(|round| edit(&mut round.entries[position]))
    }

    /// Makes a change, but only if it can be saved.
    fn change(&mut self, edit: impl FnOnce(&mut Round)) -> Result<()> {
        let mut round = self.round.clone();
        edit(&mut round);
        round.changed_at = Timestamp::now();
        if let Err(error) = store::save(&round, &self.settings.folder) {
            bail!("This was not saved: {error:#}. Put that right, and try again.");
        }
        self.results = self.settings.results_of(&round, &self.simulator);
        self.round = round;
        let written = report::write(&self.results, &self.settings.folder);
        self.unwritten = written.err().map(|error| {
            format!("Your answers are saved, but the report is out of date: {error:#}.")
        });
        Ok(())
    }
}

impl Settings {
    fn results_of(&self, round: &Round, simulator: &Simulator) -> Results {
        round.results(&self.suite, simulator.base_url(), &self.tester, self.strict)
    }
}
