//! Declares the keys of case files and shared files. The comments inside `record!` become the
//! descriptions that an editor shows.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::json_path::Path;
use super::order::Stage;
use super::tables::{Row, Table};
use super::{Data, Expr, Text};
use crate::input::{Definitions, Entries, FromNode, Kind, Many, Node, Problems, Spanned, record};

record! {
    pub struct CaseFile {
        /// What the case shows, in one sentence.
        "title" required => title: Option<Text>,
        /// Notes for the reader.
        "description" => description: String,
        /// Ids in requirements.yaml.
        "covers" => covers: Many<Text>,
        /// The checklist item in requirements.yaml that the case belongs to.
        "checklist" => checklist: Option<Text>,
        /// Labels for `--tag`.
        "tags" => tags: Many<Text>,
        /// The actor whose token and patient the steps use.
        "as" => actor: Option<Text>,
        /// Further actors whose patients the case names.
        "needs" => needs: Many<Text>,
        /// Variables. A row, the configuration and `--var` override them.
        "vars" => vars: Entries<Arc<Data>>,
        /// Variables that must have a value. While one of them is null, the case is skipped.
        "needs_vars" => needs_vars: Many<Spanned<String>>,
        /// Rows, a shared table or a CSV file: one test a row. Several tables multiply.
        "each" => each: Option<Spanned<Many<Table>>>,
        /// Keeps the cookies that answers set, and sends them with the case's later requests.
        "cookies" => cookies: bool,
        /// Set-up: names of reusable steps, or steps.
        "given" => given: Many<StepEntry>,
        /// The steps, in order.
        "steps" required => steps: Option<Spanned<Vec<StepEntry>>>,
        /// Clean-up that runs whatever happened.
        "finally" => finally: Many<StepEntry>,
    }
}

record! {
    pub struct ScenarioFile {
        /// What the software must get right, in one sentence.
        "title" required => title: Option<Text>,
        /// Notes for the reader.
        "description" => description: String,
        /// Ids in requirements.yaml, of requirements on the client.
        "covers" => covers: Many<Text>,
        /// The checklist item in requirements.yaml that the scenario belongs to.
        "checklist" => checklist: Option<Text>,
        /// Labels for `--tag`.
        "tags" => tags: Many<Text>,
        /// Variables. A row overrides them.
        "vars" => vars: Entries<Arc<Data>>,
        /// Rows, a shared table or a CSV file: one scenario a row. Several tables multiply.
        "each" => each: Option<Spanned<Many<Table>>>,
        /// What the software is asked to do, in order.
        "calls" required => calls: Option<Data>,
    }
}

// A suite may hold many thousands of steps, so the large values of rare keys are boxed.
record! {
    pub struct StepFile {
        /// Shown in reports.
        "name" => name: Option<Box<Text>>,
        /// The specification's section that the step rests on. Default: those of `covers`.
        "section" => section: Many<String>,
        /// Another actor for this step: its token, and its patient.
        "as" => actor: Option<Box<Text>>,
        /// Another token, for the same patient: none, garbage, expired, an actor, or a forgery: altered-signature, altered-claims, unsigned, unsigned-capital, empty-signature, hs256, unknown-key or embedded-key.
        "token" => token: Option<Box<Text>>,
        /// CLIENT:ROLE. The case is skipped if the step's token lists that role, since a refusal is then not due.
        "without_role" => without_role: Option<Box<ClientRole>>,
        /// The steps of a case that say this share one connection, which no other request uses.
        "same_connection" => same_connection: bool,
        /// The step runs only if this is true.
        "when" => when: Option<Box<Expr>>,
        /// A pause before the step.
        "wait" => wait: Option<Spanned<Duration>>,
        /// What to send.
        "request" => request: Option<Spanned<RequestFile>>,
        /// What the answer must be.
        "expect" => expect: Option<Spanned<Arc<ExpectFile>>>,
        /// Other answers that are just as right.
        "accept" => accept: Many<Spanned<AlternativeFile>>,
        /// Other answers that pass with a warning.
        "tolerate" => tolerate: Many<Spanned<AlternativeFile>>,
        /// Sends the request twice at once. `expect` judges the answer with the lower status, and this the other.
        "twin" => twin: Option<Spanned<Arc<ExpectFile>>>,
        /// Reads again while the answer is wrong.
        "retry" => retry: Option<Box<Spanned<Retry>>>,
        /// Variables from the body, by JSONPath. No match is a failure.
        "capture" => capture: Entries<Spanned<Path>>,
        /// Variables from templates, after the request if there is one.
        "set" => set: Entries<Data>,
        /// The name of reusable steps.
        "use" => uses: Option<Box<Text>>,
        /// Variables for the reusable steps.
        "with" => with: Entries<Data>,
        /// Ends the case as skipped, for this reason.
        "skip" => skip: Option<Box<Text>>,
    }
}

record! {
    pub struct RequestFile {
        /// GET, POST, DELETE and so on. Default: GET.
        "method" => method: Option<Text>,
        /// Added to the base URL. Values in it are percent-encoded.
        "path" => path: Option<Text>,
        /// In place of `path`: a URL from an answer, whole or relative to the last request. It must be on the target's origin.
        "link" => link: Option<Box<Text>>,
        /// Parameters. A list repeats one; null leaves it out.
        "query" => query: Entries<Data>,
        /// Headers. Null removes one that is sent by default.
        "headers" => headers: Entries<Data>,
        /// A JSON body.
        "json" => json: Option<Box<Data>>,
        /// A body of form fields, URL-encoded. A list repeats one; null leaves it out.
        "form" => form: Option<Spanned<Entries<Data>>>,
        /// A body of any text.
        "body" => body: Option<Box<Text>>,
    }
}

record! {
    pub struct ExpectFile {
        /// A status, a class such as 4xx, or a list of them.
        "status" => status: Many<Text>,
        /// Has the contract judge the answer, and says which of its answers the step is about: a name, a list, or any.
        "answer" => answer: Many<Text>,
        /// The one requirement that these expectations test.
        "requirement" => requirement: Option<Box<Text>>,
        /// Headers and their values. Null means absent.
        "headers" => headers: Entries<Data>,
        /// The name of a file in schemas/.
        "schema" => schema: Option<Box<Text>>,
        /// Objects: these keys. Lists: these items, in order. Null: present and null.
        "body" => body: Option<Data>,
        /// The whole body as text.
        "text" => text: Option<Box<Text>>,
        /// The name of a file in snapshots/.
        "snapshot" => snapshot: Option<Box<Text>>,
        /// Values that the snapshot shows as [name].
        "placeholders" => placeholders: Entries<Text>,
        /// Parts of the body that the snapshot shows as [volatile].
        "volatile" => volatile: Many<Path>,
        /// Names for values worked out from the answer, for the checks and the rest of the step.
        "let" => lets: Entries<Data>,
        /// Checks by JSONPath, header or expression.
        "checks" => checks: Vec<Spanned<Check>>,
    }
}

record! {
    pub struct AlternativeFile {
        /// The other answer.
        "expect" required => expect: Option<Spanned<Arc<ExpectFile>>>,
        /// Why it passes. Under `tolerate` this is the warning.
        "because" => because: Option<Text>,
        /// Applies only if this is true.
        "when" => when: Option<Expr>,
        /// Requirements that this answer leaves unverified.
        "unproven" => unproven: Many<Text>,
    }
}

record! {
    pub struct Check {
        /// Subject: each match of this JSONPath in the body.
        "path" => path: Option<Path>,
        /// Subject: this header of the answer.
        "header" => header: Option<String>,
        /// Subject: the value of this expression.
        "value" => expression: Option<Expr>,
        /// An expression that must be true.
        "that" => that: Option<Expr>,
        /// A whole check: the body fits this file in schemas/.
        "schema" => schema: Option<Box<Text>>,
        /// With `schema`: parts of the body whose faults break another requirement than the check's.
        "blame" => blame: Vec<BlameFile>,
        /// The subject is exactly this.
        "equals" => equals: Option<Data>,
        /// The subject is one of these.
        "one_of" => one_of: Option<Data>,
        /// The subject is a list with such an item, or text with this in it.
        "contains" => contains: Option<Data>,
        /// The subject is text in which this regular expression is found.
        "matches" => matches: Option<Spanned<String>>,
        /// The subject, a list, an object or text, is this long.
        "length" => length: Option<Data>,
        /// The lowest number, timestamp or date allowed.
        "at_least" => at_least: Option<Data>,
        /// The highest number, timestamp or date allowed.
        "at_most" => at_most: Option<Data>,
        /// The subject is a timestamp within this time of now.
        "near_now" => near_now: Option<Duration>,
        /// The subjects are in this order. Ties are allowed.
        "order" => order: Option<Order>,
        /// True: there is no such subject. False: there is one.
        "absent" => absent: Option<bool>,
        /// Said when the check does not hold.
        "message" => message: Option<Text>,
        /// The check applies only if this is true.
        "when" => when: Option<Expr>,
        /// Warns instead of failing.
        "warn" => warn: bool,
        /// Leaves these requirements unverified instead of failing.
        "unproven" => unproven: Many<Text>,
        /// The one requirement that the check tests.
        "requirement" => requirement: Option<Box<Text>>,
        /// Ends the id of the deviation. Default: the subject and the test.
        "name" => name: Option<String>,
        /// Ids of deviations that explain a failure of this check, if the run sees one of them too.
        "part_of" => part_of: Many<String>,
    }
}

record! {
    pub struct BlameFile {
        /// Keys joined by dots, without list positions, such as patient.identifier. What is below it counts too.
        "at" required => at: String,
        /// Only faults against these keywords of the schema.
        "keyword" => keyword: Many<String>,
        /// The requirement that such a fault breaks.
        "requirement" required => requirement: Option<Text>,
        /// Ids of deviations that explain such a fault, if the run sees one of them too.
        "part_of" => part_of: Many<String>,
    }
}

record! {
    pub struct Retry {
        /// How many more reads, at most 100.
        "times" required => times: u32,
        /// The pause before each.
        "every" required => every: Duration,
        /// Warns if the first answer was wrong.
        "warn" => warn: bool,
    }
}

record! {
    pub struct SharedFile {
        /// Write `built-in` to add this suite's files to the built-in ones.
        "extends" => extends: Option<BuiltIn>,
        /// The actors that cases may name.
        "actors" => actors: Entries<ActorRole>,
        /// Variables for every case.
        "vars" => vars: Entries<Arc<Data>>,
        /// Rows by name, for `each`.
        "tables" => tables: Entries<Vec<Row>>,
        /// Reusable steps by name.
        "steps" => steps: Entries<Vec<StepEntry>>,
        /// How a patient's state is noted before the first write, and brought back.
        "upkeep" => upkeep: Option<Spanned<UpkeepFile>>,
        /// The order in which cases run: names of cases, or `{ given: STEPS }` for those that need a set-up.
        "order" => order: Vec<Stage>,
        /// The names of the scenarios in a default round of the guided page.
        "guided" => guided: Vec<Spanned<String>>,
        /// How snapshots are compared.
        "snapshots" => snapshots: SnapshotRules,
    }
}

record! {
    pub struct ActorRole {
        /// Who the actor is.
        "description" => description: String,
        /// The configuration must give it a patient.
        "needs_patient" => needs_patient: bool,
        /// The role that its token should carry, to explain a refusal.
        "role" => role: Option<String>,
        /// Methods that are never sent for its patient.
        "never" => never: Many<String>,
    }
}

record! {
    pub struct UpkeepFile {
        /// The actors that can read and change their patient.
        "actors" required => actors: Many<Spanned<String>>,
        /// Reusable steps that set the variable `state`.
        "note" required => note: Option<Text>,
        /// Reusable steps that bring back the state in the variable `found`.
        "restore" required => restore: Option<Text>,
    }
}

record! {
    pub struct SnapshotRules {
        /// Keys whose text may differ with a warning. Extra keys are then allowed too.
        "wording" => wording: Many<String>,
    }
}

impl RequestFile {
    /// Returns the values that the step gives this header. The name is compared without case.
    pub fn header_values(&self, name: &str) -> impl Iterator<Item = &Data> {
        let headers = self.headers.iter();
        let named = headers.filter(move |(key, _)| key.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value)
    }

    pub fn has_header(&self, name: &str) -> bool {
        self.header_values(name).next().is_some()
    }
}

impl Check {
    /// Returns the expressions that may read the response.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.expression.iter().chain(&self.that).chain(&self.when)
    }
}

impl ExpectFile {
    /// Whether the block has a `schema`, a `text` or a `snapshot`.
    pub fn tests_whole_body(&self) -> bool {
        self.schema.is_some() || self.text.is_some() || self.snapshot.is_some()
    }
}

/// An item in a list of steps. A bare name is short for `use: NAME`.
#[derive(Clone, Debug)]
pub struct StepEntry(pub Arc<Spanned<StepFile>>);

impl StepEntry {
    pub fn using(name: Text) -> Self {
        let span = name.span.clone();
        Self(Arc::new(span.with(StepFile {
            uses: Some(Box::new(name)),
            ..StepFile::default()
        })))
    }
}

impl FromNode for StepEntry {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        match node.kind {
            Kind::Map(_) => Arc::from_node(node, problems).map(Self),
            _ => Text::from_node(node, problems).map(Self::using),
        }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [StepFile::schema(definitions), { "type": "string" }] })
    }
}

/// A role as Keycloak lists it in a token, under `resource_access.CLIENT.roles`.
#[derive(Clone, Debug)]
pub struct ClientRole {
    pub client: String,
    pub role: String,
}

impl FromNode for ClientRole {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("a role", problems, |text| {
            let parts = text.rsplit_once(':');
            match parts.map(|(client, role)| (client.trim(), role.trim())) {
                None | Some(("", _) | (_, "")) => Err("write it as CLIENT:ROLE"),
                Some((client, role)) => Ok(Self {
                    client: client.to_owned(),
                    role: role.to_owned(),
                }),
            }
        })
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "type": "string", "pattern": ".:." })
    }
}

/// The one suite that another can extend.
#[derive(Clone, Copy, Debug)]
pub struct BuiltIn;

impl FromNode for BuiltIn {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("a suite to extend", problems, |text| {
            (text == "built-in").then_some(Self).ok_or("write built-in")
        })
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "enum": ["built-in"] })
    }
}

/// The sort order that an `order` check expects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Ascending,
    Descending,
}

impl FromNode for Order {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        node.parsed("an order", problems, |text| match text {
            "ascending" => Ok(Self::Ascending),
            "descending" => Ok(Self::Descending),
            _ => Err("write ascending or descending"),
        })
    }

    fn schema(_: &mut Definitions) -> Value {
        json!({ "enum": ["ascending", "descending"] })
    }
}
