//! Links a case file into one case for each row.

use std::sync::Arc;

use super::{CaseState, Linker, add_once};
use crate::input::{Entries, Many, Source, Span, Spanned};
use crate::results::Redactor;
use crate::suite::format::StepEntry;
use crate::suite::model::{Restorer, Skip};
use crate::suite::tables::{MAX_ROWS, Row, Table};
use crate::suite::{Case, CaseFile, Data, RestorePlan, Step, Text};

impl<'a> Linker<'a> {
    /// Returns one case for each combination of rows. `path` is the file's path within the suite,
    /// and `display_path` is how messages name the file.
    pub fn cases(
        &mut self,
        file: &CaseFile,
        name: &str,
        path: &str,
        display_path: &str,
    ) -> Vec<Case> {
        let tables = file
            .each
            .as_ref()
            .map(|each| self.tables(each, path))
            .unwrap_or_default();
        let count = tables.iter().map(Vec::len).product();
        let mut cases = Vec::with_capacity(count);
        for mut index in 0..count {
            if self.is_over_limit() {
                break;
            }
            // The last table's row changes fastest.
            let mut rows = Vec::with_capacity(tables.len());
            for table in tables.iter().rev() {
                rows.insert(0, (index % table.len(), table[index % table.len()]));
                index /= table.len();
            }
            self.begin_case(name, &rows, &file.vars);
            self.state.case.file = display_path.to_owned();
            self.state.case.stem = name.to_owned();
            self.link_metadata(file);
            cases.push(self.link_steps_of(file));
        }
        cases
    }

    /// Links the suite's `upkeep` section, if it has one.
    pub fn upkeep(&mut self) -> Option<RestorePlan> {
        let file = self.library.upkeep.as_ref()?;
        let (note, restore) = (file.note.as_ref()?, file.restore.as_ref()?);
        let restorers = file.actors.iter().map(|actor| {
            let note = self.upkeep_case(actor, note, None);
            if self.state.scope.get("state").is_none() {
                self.problems.add_unless_explained(
                    &file.span,
                    "the steps of `note` set no `state`",
                    "capture or set a variable `state` in them",
                );
            }
            Restorer {
                actor: actor.value.clone(),
                note,
                restore: self.upkeep_case(actor, restore, Some("found")),
            }
        });
        Some(RestorePlan {
            restorers: restorers.collect(),
        })
    }

    /// Checks the reusable steps that no case uses, as far as that is possible without their
    /// variables.
    pub fn check_unused_steps(&mut self) {
        for name in self.library.steps.keys() {
            if !self.usage.steps.contains(name) {
                self.state = CaseState {
                    allows_undefined: true,
                    ..CaseState::default()
                };
                self.link_reusable(&empty_span().with(name.clone()));
            }
        }
    }

    fn upkeep_case(&mut self, actor: &Spanned<String>, steps: &Text, given: Option<&str>) -> Case {
        self.begin_case("upkeep", &[], &Entries::default());
        given
            .into_iter()
            .for_each(|name| self.state.scope.set(name, None));
        self.known_actor(actor, &[]);
        self.state.actor = Some(actor.value.clone());
        let steps = self.steps(&[StepEntry::using(steps.clone())]);
        Case {
            steps,
            actor: self.state.actor.clone(),
            ..std::mem::take(&mut self.state.case)
        }
    }

    /// Starts a case with its name and variables. `rows` holds the index and the row of each table.
    pub(super) fn begin_case(
        &mut self,
        name: &str,
        rows: &[(usize, &Row)],
        own: &Entries<Arc<Data>>,
    ) {
        // The actor may depend on the row, so variables are defined first. The placeholder lets
        // them read `patient` before the actor is known.
        self.state = CaseState {
            actor: Some(String::new()),
            ..CaseState::default()
        };
        let (library, inputs) = (self.library, self.inputs);
        let shared = library
            .vars
            .iter()
            .map(|(name, data)| (name.as_str(), data));
        let own = own.iter().map(|(name, data)| (name.as_str(), data));
        for (name, text) in &inputs.vars {
            let default = own
                .clone()
                .chain(shared.clone())
                .find(|(key, _)| key == name);
            self.define(
                name,
                &Arc::new(Data::in_place_of(
                    default.map(|(_, data)| &**data),
                    text,
                    &empty_span(),
                )),
            );
        }
        for (name, data) in shared.filter(|(name, _)| !inputs.vars.contains_key(*name)) {
            self.define(name, data);
        }
        self.state.case.name = name.to_owned();
        for (index, row) in rows {
            row.iter().for_each(|(name, data)| self.define(name, data));
            let label = row
                .iter()
                .find(|(key, _)| key.value == "name")
                .and_then(|(_, it)| it.text(&self.state.scope).ok()?);
            let label = label
                // A case's name is shown unmasked everywhere, so it must not contain an SSIN.
                .filter(|it| !it.is_empty() && Redactor::default().text(it) == *it)
                .unwrap_or_else(|| format!("row-{}", index + 1));
            self.state.case.name += &format!("::{}", label.replace(char::is_control, " "));
        }
        let is_in_row = |name: &str| {
            rows.iter()
                .any(|(_, row)| row.iter().any(|(key, _)| key.value == name))
        };
        for (name, data) in
            own.filter(|(name, _)| !inputs.vars.contains_key(*name) && !is_in_row(name))
        {
            self.define(name, data);
        }
    }

    fn define(&mut self, name: &str, data: &Arc<Data>) {
        let value = self.value(data);
        self.state.scope.set(name, value);
        self.state.case.vars.push((name.to_owned(), data.clone()));
    }

    fn link_metadata(&mut self, file: &CaseFile) {
        let names_patient = !std::mem::take(&mut self.state.case.patients_of).is_empty();
        self.state.actor = file.actor.as_ref().and_then(|text| self.actor(text));
        if names_patient {
            let vars = self.state.case.vars.clone();
            self.read(vars.iter().flat_map(|(_, data)| data.expressions()));
        }
        for text in file.needs.iter() {
            if let Some(actor) = self.actor(text) {
                add_once(&mut self.state.case.patients_of, &actor);
            }
        }
        let title = file.title.as_ref().and_then(|text| self.constant(text));
        let tags = file
            .tags
            .iter()
            .filter_map(|text| Some(self.constant(text)?.value))
            .collect();
        let covers = self.requirements(&file.covers);
        let checklist = file
            .checklist
            .as_ref()
            .and_then(|text| self.checklist_item(text));
        let case = &mut self.state.case;
        let known = &self.library.specification.requirements;
        let mut covered = Vec::from_iter(covers.iter().filter_map(|id| known.get_full(id)));
        covered.sort_by_key(|(position, ..)| *position);
        for (.., requirement) in covered {
            if !requirement.section.is_empty() {
                add_once(&mut case.sections, &requirement.section);
            }
        }
        case.keeps_cookies = file.cookies;
        case.title = title.map(|it| it.value).unwrap_or_default();
        (case.tags, case.covers, case.checklist, case.actor) =
            (tags, covers, checklist, self.state.actor.clone());
    }

    fn checklist_item(&mut self, text: &Text) -> Option<String> {
        let id = self.constant(text)?;
        let known = self
            .library
            .specification
            .checklist
            .items
            .iter()
            .map(|it| it.id.as_str());
        if !known.clone().any(|it| it == id.value) {
            self.problems
                .unknown(&id.span, "checklist item", &id, known);
        }
        Some(id.value)
    }

    fn link_steps_of(&mut self, file: &CaseFile) -> Case {
        let missing = self.missing_values(&file.needs_vars);
        let given = self.steps(&file.given);
        self.state.calls = 0;
        let steps = file
            .steps
            .as_ref()
            .map(|steps| self.steps(steps))
            .unwrap_or_default();
        if let Some(written) = file
            .steps
            .as_ref()
            .filter(|_| self.state.calls == 0 && !self.state.allows_undefined)
        {
            let help = "add a step with `request` and `expect`";
            self.problems.add_unless_explained(
                &written.span,
                "the case has no steps that send a request",
                help,
            );
        }
        let finally = self.steps(&file.finally);
        // A case covers every requirement that its checks name, whether or not `covers` lists it.
        for step in given.iter().chain(&steps).chain(&finally) {
            for id in step
                .calls()
                .iter()
                .flat_map(|call| call.named_requirements())
            {
                add_once(&mut self.state.case.covers, id);
            }
        }
        // Set-up and clean-up run even if the first step skips, so a case that has them is no
        // draft.
        let first = steps
            .first()
            .filter(|_| given.is_empty() && finally.is_empty());
        Case {
            skip: first.and_then(draft_reason).map(Skip::Draft).or(missing),
            given,
            steps,
            finally,
            ..std::mem::take(&mut self.state.case)
        }
    }

    fn missing_values(&mut self, names: &[Spanned<String>]) -> Option<Skip> {
        let mut missing = Vec::new();
        for name in names {
            self.read_variable(name, &name.span);
            if matches!(self.state.scope.get(name), Some(Some(value)) if value.is_none()) {
                add_once(&mut missing, name);
            }
        }
        // The case will be skipped, so expressions that read a missing value are never evaluated.
        self.state.may_have_ended |= !missing.is_empty();
        (!missing.is_empty()).then_some(Skip::Missing(missing))
    }

    /// Returns the named tables, followed by one table of the rows written in `each`. After a
    /// mistake it returns a single empty table, which yields no cases.
    fn tables<'f>(&mut self, each: &'f Spanned<Many<Table>>, path: &str) -> Vec<Vec<&'f Row>>
    where
        'a: 'f,
    {
        let (mut tables, mut written) = (Vec::new(), Vec::new());
        for item in each.iter() {
            match item {
                Table::Row(row) => written.push(row),
                Table::Named(name) => tables.push(self.table(name, path).iter().collect()),
            }
        }
        if tables.is_empty() || !written.is_empty() {
            tables.push(written);
        }
        match tables.iter().map(Vec::len).fold(1, usize::saturating_mul) {
            0 if !self.problems.can_tell_unknown() => {}
            0 => self.problems.add_unless_explained(
                &each.span,
                "`each` has no rows",
                "add a row, or remove `each`",
            ),
            1..=MAX_ROWS => return tables,
            _ => self.problems.add(
                &each.span,
                format!("more than the limit of {MAX_ROWS} rows"),
                "split the case",
            ),
        }
        vec![Vec::new()]
    }

    fn table(&mut self, name: &Spanned<String>, case_path: &str) -> &'a [Row] {
        let library = self.library;
        if let Some(rows) = library.tables.get(&name.value) {
            return rows;
        }
        let path = resolve_relative(case_path, name);
        if let Some((path, rows)) = library
            .csv_files
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(&path))
        {
            self.usage.csv_files.insert(path.clone());
            return rows;
        }
        let files = library
            .csv_files
            .keys()
            .filter_map(|path| path.rsplit('/').next());
        self.problems.unknown(
            &name.span,
            "table",
            name,
            library.tables.keys().map(String::as_str).chain(files),
        );
        &[]
    }
}

/// Returns the reason of a step that skips unconditionally with a fixed text.
fn draft_reason(step: &Step) -> Option<String> {
    let reason = step.file.skip.as_ref().filter(|_| !step.is_conditional)?;
    reason
        .expressions()
        .next()
        .is_none()
        .then(|| reason.outline())
}

/// Resolves `relative` against the folder of `file`, into a path within the suite.
fn resolve_relative(file: &str, relative: &str) -> String {
    let mut path: Vec<&str> = file.split('/').collect();
    path.pop();
    for segment in relative.split(['/', '\\']) {
        match segment {
            "." => {}
            ".." => drop(path.pop()),
            _ => path.push(segment),
        }
    }
    path.join("/")
}

fn empty_span() -> Span {
    Span::new(&Source::new("", ""), 0..0)
}
