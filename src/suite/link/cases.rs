//! Links a case file into one case for each row.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{CaseState, Linker, add_once};
use crate::input::{Many, Source, Span, Spanned};
use crate::results::Party;
use crate::suite::files::case_name;
use crate::suite::format::{ScenarioFile, StepEntry};
use crate::suite::model::Restorer;
use crate::suite::tables::{MAX_ROWS, Row, Table};
use crate::suite::{Call, Case, CaseFile, Data, Step, Text, ssins};

impl<'a> Linker<'a> {
    /// Returns one case for each combination of rows. `path` is the file's path within the suite,
    /// and `display_path` is how messages name the file.
    pub fn cases(&mut self, file: &CaseFile, path: &str, display_path: &str) -> Vec<Case> {
        self.for_each_row(file, path, display_path, |linker| {
            linker.link_steps_of(file)
        })
    }

    /// Does the same as [`Self::cases`] for a file of scenarios.
    pub fn scenarios(&mut self, file: ScenarioFile, path: &str, display_path: &str) -> Vec<Case> {
        let heading = CaseFile {
            title: file.title,
            covers: file.covers,
            checklist: file.checklist,
            tags: file.tags,
            vars: file.vars,
            each: file.each,
            ..CaseFile::default()
        };
        if heading.covers.is_empty()
            && let Some(title) = &heading.title
        {
            let help = "name in `covers` a `client-` requirement that it tests, such as client-consent-status";
            self.problems.add_unless_explained(
                &title.span,
                "this scenario names no requirement",
                help,
            );
        }
        self.for_each_row(&heading, path, display_path, |linker| {
            linker.check_binds_client(&heading.covers);
            Case {
                calls: file
                    .calls
                    .as_ref()
                    .and_then(|calls| linker.constant_node(calls)),
                ..std::mem::take(&mut linker.state.case)
            }
        })
    }

    /// Returns whether a scenario can name any requirement. One that could not be read may be such.
    pub fn knows_requirements(&self) -> bool {
        let mut known = self.library.specification.requirements.values();
        known.any(|requirement| requirement.binds == Party::Client)
            || !self.problems.can_tell_unknown()
    }

    fn check_binds_client(&mut self, covers: &[Text]) {
        for id in self.constants(covers) {
            let known = self.library.specification.requirements.get(&id.value);
            if known.is_some_and(|requirement| requirement.binds != Party::Client) {
                let message = format!("`{}` is a requirement on the service", id.value);
                let help = "a scenario tests the software, so name one that has `binds: client`";
                self.problems.add(&id.span, message, help);
            }
        }
    }

    fn for_each_row(
        &mut self,
        file: &CaseFile,
        path: &str,
        display_path: &str,
        link_body: impl Fn(&mut Self) -> Case,
    ) -> Vec<Case> {
        let name = case_name(path);
        let tables = match &file.each {
            Some(each) => self.tables(each, path),
            None => Vec::new(),
        };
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
            self.begin_case(&name, &rows, &file.vars);
            self.state.case.file = display_path.to_owned();
            self.state.case.stem = name.clone();
            self.link_metadata(file);
            cases.push(link_body(self));
        }
        cases
    }

    /// Links the suite's `upkeep` section, if it has one.
    pub fn restorers(&mut self) -> Option<Vec<Restorer>> {
        let file = self.library.upkeep.as_ref()?;
        let (note, restore) = (file.note.as_ref()?, file.restore.as_ref()?);
        let mut restorers = Vec::new();
        for actor in file.actors.iter() {
            let note = self.restorer_case(actor, note, None);
            if self.state.scope.get("state").is_none() {
                self.problems.add_unless_explained(
                    &file.span,
                    "the steps of `note` set no `state`",
                    "capture or set a variable `state` in them",
                );
            }
            restorers.push(Restorer {
                actor: actor.value.clone(),
                note,
                restore: self.restorer_case(actor, restore, Some("found")),
            });
        }
        Some(restorers)
    }

    /// Checks the reusable steps that no case uses, as far as is possible without their variables.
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

    /// Makes a case of reusable steps. `given` names a variable that the run sets for them.
    fn restorer_case(
        &mut self,
        actor: &Spanned<String>,
        steps: &Text,
        given: Option<&str>,
    ) -> Case {
        self.begin_case("upkeep", &[], &Row::default());
        if let Some(name) = given {
            self.state.scope.set(name, None);
        }
        self.known_actor(actor, &[]);
        self.state.actor = Some(actor.value.clone());
        Case {
            steps: self.steps(&[StepEntry::using(steps.clone())]),
            actor: Some(actor.value.clone()),
            ..std::mem::take(&mut self.state.case)
        }
    }

    /// Starts a case with its name and variables. `rows` holds the index and the row of each table.
    pub(super) fn begin_case(&mut self, name: &str, rows: &[(usize, &Row)], own: &Row) {
        // The actor may depend on the row, so variables are defined first. The placeholder lets
        // them read `patient` before the actor is known.
        self.state = CaseState::default();
        self.state.actor = Some(String::new());
        self.state.case.name = name.to_owned();
        let (shared, overrides) = (&self.library.vars, &self.inputs.vars);
        for (name, text) in overrides {
            let default = variable(own, name).or(shared.get(name)).map(Arc::as_ref);
            let data = Data::in_place_of(default, text, &empty_span());
            self.define(name, &Arc::new(data));
        }
        for (name, data) in shared {
            if !overrides.contains_key(name) {
                self.define(name, data);
            }
        }
        for (index, row) in rows {
            row.iter().for_each(|(name, data)| self.define(name, data));
            let label = variable(row, "name")
                .and_then(|data| data.text(&self.state.scope).ok()?)
                .filter(|label| !label.is_empty() && !ssins::needs_masking(label))
                .unwrap_or_else(|| format!("row-{}", index + 1));
            self.state.case.name += &format!("::{}", label.replace(char::is_control, " "));
        }
        for (name, data) in own.iter() {
            let is_in_row = rows.iter().any(|(_, row)| variable(row, name).is_some());
            if !overrides.contains_key(&name.value) && !is_in_row {
                self.define(name, data);
            }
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
        self.state.case.actor = self.state.actor.clone();
        // The variables named the placeholder's patient, so they are read again as the real actor.
        if names_patient {
            let vars = self.state.case.vars.clone();
            self.read(vars.iter().flat_map(|(_, data)| data.expressions()));
        }
        for text in file.needs.iter() {
            if let Some(actor) = self.actor(text) {
                add_once(&mut self.state.case.patients_of, &actor);
            }
        }
        if let Some(title) = file.title.as_ref().and_then(|text| self.constant(text)) {
            self.state.case.title = title.value;
        }
        let tags = self.constants(&file.tags);
        self.state.case.tags = tags.into_iter().map(|tag| tag.value).collect();
        self.state.case.covers = self.requirements(&file.covers);
        self.state.case.checklist = self.checklist_item(file.checklist.as_ref());
        let case = &mut self.state.case;
        case.keeps_cookies = file.cookies;
        let known = &self.library.specification.requirements;
        let covered = case.covers.iter().filter_map(|id| known.get_index_of(id));
        for position in covered.collect::<BTreeSet<_>>() {
            if !known[position].section.is_empty() {
                add_once(&mut case.sections, &known[position].section);
            }
        }
    }

    fn checklist_item(&mut self, text: Option<&Text>) -> Option<String> {
        let id = self.constant(text?)?;
        let items = &self.library.specification.checklist.items;
        if !items.iter().any(|item| item.id == id.value) {
            self.unknown("checklist item", &id, items.iter().map(|item| &item.id));
        }
        Some(id.value)
    }

    fn link_steps_of(&mut self, file: &CaseFile) -> Case {
        let missing = self.missing_values(&file.needs_vars);
        let given = self.steps(&file.given);
        self.state.calls = 0;
        let mut steps = Vec::new();
        if let Some(written) = &file.steps {
            steps = self.steps(written);
            if self.state.calls == 0 && !self.state.allows_undefined {
                self.problems.add_unless_explained(
                    &written.span,
                    "the case has no steps that send a request",
                    "add a step with `request` and `expect`",
                );
            }
        }
        let finally = self.steps(&file.finally);
        // A case covers every requirement that its checks name, whether or not `covers` lists it.
        let all = given.iter().chain(&steps).chain(&finally);
        for id in all.flat_map(Step::calls).flat_map(Call::named_requirements) {
            add_once(&mut self.state.case.covers, id);
        }
        // A first step that always skips, with a fixed text, marks a draft. Set-up and clean-up run
        // even if the first step skips, so a case with them is no draft.
        let draft = match (&given[..], &steps[..], &finally[..]) {
            ([], [first, ..], []) if !first.is_conditional => {
                first.file.skip.as_deref().and_then(Text::literal)
            }
            _ => None,
        };
        Case {
            is_draft: draft.is_some(),
            skip: draft.map(str::to_owned).or(missing),
            given,
            steps,
            finally,
            ..std::mem::take(&mut self.state.case)
        }
    }

    /// Returns the reason to skip the case, if one of these variables is null.
    fn missing_values(&mut self, names: &[Spanned<String>]) -> Option<String> {
        let mut missing = Vec::new();
        for name in names {
            self.read_variable(name, &name.span);
            if matches!(self.state.scope.get(name), Some(Some(value)) if value.is_none()) {
                add_once(&mut missing, name);
            }
        }
        // The case will be skipped, so expressions that read a missing value are never evaluated.
        self.state.may_have_ended |= !missing.is_empty();
        let names = missing.join("`, `");
        let help = "set it under `vars` in the case or the configuration, or pass --var NAME=VALUE";
        (!missing.is_empty()).then(|| format!("needs a value for `{names}`; {help}"))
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
            _ => {
                let message = format!("more than the limit of {MAX_ROWS} rows");
                self.problems.add(&each.span, message, "split the case");
            }
        }
        vec![Vec::new()]
    }

    fn table(&mut self, name: &Spanned<String>, case_path: &str) -> &'a [Row] {
        let (shared, files) = (&self.library.tables, &self.library.csv_files);
        if let Some(rows) = shared.get(&name.value) {
            return rows;
        }
        let wanted = resolve_relative(case_path, name);
        for (path, rows) in files {
            if path.eq_ignore_ascii_case(&wanted) {
                self.usage.csv_files.insert(path.clone());
                return rows;
            }
        }
        let file_names = files.keys().filter_map(|path| path.rsplit('/').next());
        let known = shared.keys().map(String::as_str).chain(file_names);
        self.unknown("table", name, known);
        &[]
    }
}

fn variable<'r>(row: &'r Row, name: &str) -> Option<&'r Arc<Data>> {
    let (_, data) = row.iter().find(|(key, _)| key.value == name)?;
    Some(data)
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
