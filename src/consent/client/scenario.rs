//! Declares the keys of a scenario's calls, and checks that they go together. The comments inside
//! `record!` become the descriptions that an editor shows.

use anyhow::Result;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::assessment::ClientRequirement;
use super::draw::{Moment, SsinKind};
use crate::consent::model::{Operation, State, named};
use crate::consent::simulator::mutants::{self, Mutant};
use crate::consent::simulator::{MAX_ENTRIES, Profile, StagedError};
use crate::input::{Definitions, FromNode, Kind, Many, Node, Problems, Spanned, record, suggest};
use crate::suite::{Case, Suite};

const MAX_CALLS: usize = 100;
pub const NOT_BY_HAND: &str = "the guided page has one citizen, who logs in once; it cannot do another kind of `patient`, `as`, `token`, `page_size`, `times`, or the trouble `silence`";

record! {
    pub struct CallFile {
        /// declare, revoke, consult or history.
        "operation" required => operation: Option<Operation>,
        /// For a history: how many entries the software is asked for.
        "page_size" => page_size: Option<Spanned<PageSize>>,
        /// The kind of SSIN, such as another, leading-zero or wrong-checksum. Within a scenario, one kind is one patient. Default: usual.
        "patient" => patient: Option<SsinKind>,
        /// Whose token the call has: citizen, parent or mandatary. Default: citizen.
        "as" => actor: Option<Actor>,
        /// new: the patient's earlier token stops working. another-patient: the token is someone else's.
        "token" => token: Option<TokenChange>,
        /// What the service holds for the patient before this call. Default: what the earlier calls left, or no consent.
        "given" => given: Option<Spanned<GivenFile>>,
        /// What the software gets in place of the service's answer.
        "answer" => answer: Option<Spanned<AnswerFile>>,
        /// A lawful variant of the simulator that shapes the answer, such as extra-fields.
        "variant" => variant: Option<Variant>,
    }
}

record! {
    pub struct GivenFile {
        /// NEVER_GIVEN, GIVEN, REVOKED or DECEASED.
        "state" required => state: State,
        /// When the consent was changed: a number of entries, kinds of time such as year-end, or timestamps.
        "history" => history: Many<Times>,
        /// Who made the changes, in turn: citizen, parent, mandatary or physician. Default: citizen.
        "authors" => authors: Many<Profile>,
    }
}

record! {
    pub struct AnswerFile {
        /// 400, 401, 403, 404, 409, 429, 500, 502, 503 or 504. With `trouble: html`, also 200.
        "status" => status: Option<u32>,
        /// An error code of §8.1.3, such as BIZ001.
        "code" => code: Option<String>,
        /// html, cut, dropped or silence.
        "trouble" => trouble: Option<Trouble>,
        /// The write takes effect all the same.
        "carried_out" => is_carried_out: bool,
        /// How many requests get this. Default: 12.
        "times" => times: Option<u32>,
    }
}

named! {
    pub enum TokenChange {
        New = "new",
        AnotherPatient = "another-patient",
    }
}

named! {
    pub enum Trouble {
        Html = "html",
        Cut = "cut",
        Dropped = "dropped",
        Silence = "silence",
    }
}

/// Someone who has access to a patient's consent (§5.1.1).
#[derive(Clone, Copy, Debug)]
pub struct Actor(pub Profile);

/// A page size, which need not be valid.
#[derive(Clone, Copy, Debug)]
pub struct PageSize(pub i32);

/// The position of a variant in [`mutants::of_answers`].
#[derive(Clone, Copy, Debug)]
pub struct Variant(usize);

/// One item of `history`, which stands for one or more changes.
#[derive(Clone, Copy, Debug)]
pub enum Times {
    Count(usize),
    Drawn(Moment),
    Exactly(Timestamp),
}

/// Reports every mistake in the suite's scenarios.
pub fn check(suite: &Suite) -> Result<()> {
    let mut problems = Problems::default();
    for scenario in &suite.scenarios {
        let calls = calls(scenario, &mut problems);
        if let Some(name) = suite.guided.iter().find(|name| name.value == scenario.name)
            && !can_be_guided(&calls)
        {
            problems.add(&name.span, "a person cannot do this scenario", NOT_BY_HAND);
        }
    }
    let names = || {
        suite
            .scenarios
            .iter()
            .map(|scenario| scenario.name.as_str())
    };
    // The suites that `explore` and `watch` write have every shared file, and no scenarios.
    for name in suite.guided.iter().filter(|_| !suite.scenarios.is_empty()) {
        if names().all(|known| known != name.value) {
            problems.unknown(&name.span, "scenario", name, names());
        }
    }
    let is_listed = |id: &str| suite.requirements.iter().any(|known| known.id == id);
    let mut needed = ClientRequirement::ALL
        .iter()
        .map(|requirement| requirement.name());
    if !suite.scenarios.is_empty()
        && let Some(missing) = needed.find(|id| !is_listed(id))
    {
        problems.add_general(
            format!("the suite has scenarios, but not the requirement `{missing}`, which they may test"),
            "write `extends: built-in` in cases/_suite.yaml, or copy the `client-` requirements from `init --with-suite`",
        );
    }
    problems.finish()
}

pub fn calls(scenario: &Case, problems: &mut Problems) -> Vec<CallFile> {
    let Some(node) = &scenario.calls else {
        return Vec::new();
    };
    if matches!(&node.kind, Kind::List(calls) if !(1..=MAX_CALLS).contains(&calls.len())) {
        let message = format!("a scenario has 1 to {MAX_CALLS} calls");
        problems.add(&node.span, message, "add a call, or split the scenario");
        return Vec::new();
    }
    let calls: Vec<CallFile> = Vec::from_node(node, problems).unwrap_or_default();
    for call in &calls {
        call.check(problems);
    }
    calls
}

/// Returns whether a person can make each call through a screen, as the one who is logged in.
pub fn can_be_guided(calls: &[CallFile]) -> bool {
    let is_by_hand = |call: &CallFile| {
        let answer = call.answer.as_deref().cloned().unwrap_or_default();
        matches!(
            call.patient,
            None | Some(SsinKind::Usual | SsinKind::Another)
        ) && matches!(call.actor, None | Some(Actor(Profile::Citizen)))
            && call.page_size.is_none()
            && call.token.is_none()
            && answer.times.is_none()
            && answer.trouble != Some(Trouble::Silence)
    };
    calls.iter().all(is_by_hand)
}

impl CallFile {
    fn check(&self, problems: &mut Problems) {
        let Some(operation) = self.operation else {
            return;
        };
        if let Some(size) = &self.page_size
            && operation != Operation::History
        {
            problems.add(&size.span, "only a history has a page size", "remove it");
        }
        if let Some(given) = &self.given
            && let Err(help) = given.check()
        {
            problems.add_unless_explained(&given.span, "the service cannot hold this", &help);
        }
        if let Some(answer) = &self.answer
            && let Err(help) = answer.check(operation)
        {
            problems.add_unless_explained(&answer.span, "this answer cannot be staged", &help);
        }
    }
}

impl GivenFile {
    fn check(&self) -> Result<(), String> {
        let count = |times: &Times| {
            if let Times::Count(count) = times {
                *count
            } else {
                4
            }
        };
        if self.state == State::NeverGiven && !self.history.is_empty() {
            Err("a patient who never consented has no history; remove it".to_owned())
        } else if self.history.iter().map(count).sum::<usize>() >= MAX_ENTRIES {
            Err(format!(
                "give a history of fewer than {MAX_ENTRIES} entries"
            ))
        } else {
            Ok(())
        }
    }
}

impl AnswerFile {
    pub fn status(&self) -> Option<u16> {
        self.status
            .map(|status| status.try_into().unwrap_or(u16::MAX))
    }

    pub fn error(&self) -> Result<Option<StagedError>> {
        StagedError::new(self.status(), self.code.as_deref(), None)
    }

    fn check(&self, operation: Operation) -> Result<(), String> {
        let is_write = operation.change().is_some();
        let help = match (self.trouble, self.status, &self.code) {
            _ if self.is_carried_out && !is_write => {
                "only a write is carried out; remove `carried_out`"
            }
            _ if self.times == Some(0) => "`times` is 1 or more",
            (None, None, None) => "give a `status`, a `code` or a `trouble`",
            (None, ..) => return self.error().map(drop).map_err(|error| error.to_string()),
            (Some(Trouble::Html), Some(200 | 401 | 403 | 429 | 500..=504), None) => return Ok(()),
            (Some(Trouble::Html), ..) => {
                "a web page takes the `status` 200, 401, 403, 429 or 500 to 504, and no `code`"
            }
            (Some(Trouble::Cut), ..) if is_write => {
                "the answer to a write has no body to cut; write `trouble: dropped`"
            }
            (Some(_), None, None) => return Ok(()),
            (Some(_), ..) => "this trouble takes no `status` and no `code`",
        };
        Err(help.to_owned())
    }
}

impl Variant {
    pub fn mutant(self) -> Option<&'static Mutant> {
        mutants::of_answers().get(self.0)
    }
}

/// Reads one of these names, whatever its letter case.
fn one_of<T: Copy>(
    node: &Node,
    wanted: &str,
    known: &[(&str, T)],
    problems: &mut Problems,
) -> Option<T> {
    node.parsed(wanted, problems, |text| {
        let found = known
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        found
            .map(|(_, value)| *value)
            .ok_or_else(|| suggest(text, known.iter().map(|(name, _)| *name)))
    })
}

/// Reads a type from the names of its values. An editor also takes other text, which may be a template.
macro_rules! by_name {
    ($type:ty, $wanted:literal, $known:expr) => {
        impl FromNode for $type {
            fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
                one_of(node, $wanted, &$known.into_iter().collect::<Vec<_>>(), problems)
            }

            fn schema(_: &mut Definitions) -> Value {
                let names: Vec<_> = $known.into_iter().map(|(name, _)| name).collect();
                json!({ "anyOf": [{ "enum": names }, { "type": "string", "pattern": "\\{\\{" }] })
            }
        }
    };
}

by_name!(
    Operation,
    "an operation",
    Operation::ALL.map(|known| (known.name(), known))
);
by_name!(
    SsinKind,
    "a kind of SSIN",
    SsinKind::ALL.iter().map(|kind| (kind.name(), *kind))
);
by_name!(
    TokenChange,
    "a kind of token",
    TokenChange::ALL.iter().map(|kind| (kind.name(), *kind))
);
by_name!(
    Trouble,
    "a kind of trouble",
    Trouble::ALL.iter().map(|kind| (kind.name(), *kind))
);
by_name!(
    State,
    "a state",
    State::ALL.map(|state| (state.status().unwrap_or("NEVER_GIVEN"), state))
);
by_name!(
    Variant,
    "a variant of an answer",
    mutants::of_answers()
        .iter()
        .zip(0..)
        .map(|(variant, at)| (variant.name, Variant(at)))
);
const ACTORS: [(&str, Profile); 3] = [
    ("citizen", Profile::Citizen),
    ("parent", Profile::Parent),
    ("mandatary", Profile::Mandatary),
];
by_name!(
    Actor,
    "a kind of person who has access",
    ACTORS.map(|(name, profile)| (name, Actor(profile)))
);
by_name!(
    Profile,
    "a kind of person",
    ACTORS
        .into_iter()
        .chain([("physician", Profile::Physician)])
);

impl FromNode for PageSize {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("a page size", problems, |text| {
            text.trim()
                .parse()
                .map(Self)
                .map_err(|_| "write a whole number, such as 3")
        })
    }
}

impl FromNode for Times {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const YEARS: std::ops::Range<i16> = 1970..2100;
        let text = node.text().unwrap_or_default().trim();
        if !text.starts_with(|first: char| first.is_ascii_digit()) {
            let known: Vec<_> = Moment::ALL
                .iter()
                .map(|moment| (moment.name(), *moment))
                .collect();
            return one_of(node, "a kind of time", &known, problems).map(Self::Drawn);
        }
        node.parsed("a number of entries, or a time", problems, |_| match (text.parse::<u16>(), text.parse()) {
            (Ok(count @ 1..), _) => Ok(Self::Count(count.into())),
            (_, Ok(at)) if YEARS.contains(&crate::results::in_brussels(at).year()) => Ok(Self::Exactly(at)),
            _ => Err("write a number such as 3, or a time from 1970 to 2099 with its offset, such as 2024-03-09T14:05:00+01:00"),
        })
    }
}
