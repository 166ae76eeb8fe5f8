//! Describes the round to the page, as the JSON that `page.js` reads.
//!
//! Until a step has been answered, nothing here tells what was staged for it: not the answer, nor
//! the scenario's name or title.

use anyhow::Result;
use indexmap::IndexSet;
use serde_json::{Value, json};

use super::{Guide, LONGEST_NOTE, Place, screenshot};
use crate::consent::client::guided::{Entry, Person, Step};
use crate::consent::model::Operation;
use crate::report::folder::HTML_FILE;
use crate::report::{call_and_body, extent};
use crate::results::{
    CaseResult, DeviationDetail, Outcome, Screenshot, Statement, StepResult, in_brussels,
};

impl Guide {
    pub(super) fn view(&self) -> Result<Value> {
        let (person, round) = (Person::of(&self.simulator)?, &self.round);
        let connection = self.connection.lock();
        let (has_login, has_call, advice) = (
            connection.has_login,
            connection.has_call,
            connection.advice(),
        );
        drop(connection);
        let done: Vec<_> = (0..round.entries.len())
            .map(|position| self.is_done(position))
            .collect();
        let mut view = json!({
            "place": self.place,
            "next": self.next_place(0),
            "done": done,
            "settings": {
                "base_url": self.simulator.base_url(),
                "issuer": self.simulator.issuer(),
                "person": Person::NAME,
                "ssin": person.ssin.as_str(),
            },
            "has_login": has_login,
            "has_call": has_call,
            "advice": advice,
            "software": round.software,
            "has_answers": round.has_answers(),
            "has_screenshots": round.screenshots().next().is_some(),
            "limits": { "megabytes": screenshot::MOST_MEGABYTES, "note": LONGEST_NOTE },
            "folder": self.settings.quoted_folder,
            "unwritten": self.unwritten,
        });
        match (self.place, &self.step) {
            (Place::Scenario(position), Some(step)) => {
                view["step"] = self.open(self.entry(position)?, step)?
            }
            (Place::Scenario(position), None) => view["review"] = review(self.entry(position)?),
            (Place::Result, _) => view["result"] = self.result(),
            (Place::Connect, _) => {}
        }
        Ok(view)
    }

    fn open(&self, entry: &Entry, step: &Step) -> Result<Value> {
        const RELOAD: &str = "Reload the consent screen in your software, so that it shows what has just been set up.";
        let instructions: &[&str] = match step.operation() {
            Operation::Consult => {
                &["Open the consent screen in your software again, or reload it."]
            }
            Operation::History => {
                &["Open the history of the consent in your software again, or reload it."]
            }
            Operation::Declare => &[RELOAD, "Give the consent, once. Watch for a message."],
            Operation::Revoke => &[RELOAD, "Withdraw the consent, once. Watch for a message."],
        };
        let calls = self.round.calls_of(entry.scenario(&self.settings.suite)?);
        let arrived = step.arrived();
        Ok(json!({
            "name": self.step_name(),
            "title": title(step.operation()),
            "part": calls.partition_point(|call| *call <= step.call),
            "parts": calls.len(),
            "instructions": instructions,
            "calls": arrived.lines(),
            "has_call": arrived.has_call(),
            "stray": arrived.stray(),
            "questions": arrived.questions(),
            "screenshots": ids(&entry.screenshots),
        }))
    }

    fn result(&self) -> Value {
        let (results, folder) = (&self.results, &self.settings.folder);
        let position = |case: &CaseResult| {
            self.round
                .entries
                .iter()
                .position(|entry| entry.name == case.name)
        };
        let finding = |detail: &DeviationDetail<'_>| {
            let places: Vec<_> = results
                .cases
                .iter()
                .filter(|case| detail.deviation.cases.contains(&case.name))
                .filter_map(position)
                .collect();
            json!({
                "message": detail.finding.summary(),
                "effect": detail.finding.effect(),
                "is_waived": detail.deviation.waived,
                "sent": detail.step.exchanges.last().map(call_and_body),
                "seen": stated(detail.step),
                "scenarios": places,
            })
        };
        let is_open = |case: &&CaseResult| {
            case.is_passed_over() || case.outcome == Outcome::Error && !case.not_run
        };
        let mut open: Vec<_> = results.cases.iter().filter(is_open).collect();
        open.sort_by_key(|case| position(case));
        let answered = results
            .cases_with(Outcome::Passed)
            .flat_map(|case| &case.unproven);
        let gaps: IndexSet<_> = answered.map(|gap| &gap.reason).collect();
        let (findings, reasons) = (results.findings(), results.verdict_reasons());
        json!({
            "verdict": results.verdict,
            "extent": extent(results),
            "begun": in_brussels(results.started_at).date(),
            "reasons": reasons.iter().map(|why| &why.reason).collect::<Vec<_>>(),
            "failures": findings.deviation_details().iter().map(finding).collect::<Vec<_>>(),
            "warnings": findings.warning_details().iter().map(|detail| detail.finding.summary()).collect::<Vec<_>>(),
            "gaps": gaps,
            "open": open.into_iter().map(|case| json!({ "scenario": position(case), "reason": case.reason })).collect::<Vec<_>>(),
            "screenshots": ids(self.round.screenshots()),
            "report": folder.join(HTML_FILE).to_string_lossy(),
        })
    }
}

fn review(entry: &Entry) -> Value {
    let step = |step: &StepResult| {
        let operation = Operation::named(&step.name);
        json!({ "title": operation.map(title), "seen": stated(step) })
    };
    entry.last().iter().map(|done| step(&done.result)).collect()
}

fn stated(step: &StepResult) -> Option<Value> {
    let Statement {
        choices,
        note,
        screenshots,
    } = step.statement.as_deref()?;
    Some(json!({ "choices": choices, "note": note, "screenshots": ids(screenshots) }))
}

fn title(operation: Operation) -> &'static str {
    match operation {
        Operation::Consult => "Look at the consent",
        Operation::History => "Look at the history",
        Operation::Declare => "Give the consent",
        Operation::Revoke => "Withdraw the consent",
    }
}

fn ids<'a>(screenshots: impl IntoIterator<Item = &'a Screenshot>) -> Vec<&'a str> {
    screenshots
        .into_iter()
        .map(|screenshot| screenshot.id.as_str())
        .collect()
}
