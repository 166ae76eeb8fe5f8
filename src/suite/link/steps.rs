//! Links steps: what each step does, and which token it sends.

use http::Method;

use super::{Linker, add_once, with_warnings};
use crate::input::Spanned;
use crate::suite::format::{StepEntry, StepFile};
use crate::suite::{Action, Call, Credential, Data, Forgery, RequestFile, Step, Text};

const MAX_NESTING: usize = 16;
const MAX_RETRIES: u32 = 100;
const METHODS: [&str; 7] = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];

impl Linker<'_> {
    pub(super) fn steps(&mut self, entries: &[StepEntry]) -> Vec<Step> {
        let mut steps = Vec::with_capacity(entries.len());
        steps.extend(entries.iter().filter_map(|entry| self.step(entry)));
        steps
    }

    /// Returns `None` for a step that can never run.
    fn step(&mut self, StepEntry(file): &StepEntry) -> Option<Step> {
        if !self.spend(super::work::STEP, &file.span) {
            return None;
        }
        self.check_keys(file);
        let applies = match &file.when {
            Some(when) => self.condition(when),
            None => Some(true),
        };
        if applies == Some(false) {
            return None;
        }
        let was_conditional = self.state.is_conditional;
        self.state.is_conditional |= applies.is_none();
        self.state.may_have_ended |= file.skip.is_some();
        let outer = self.state.actor.clone();
        if let Some(text) = &file.actor {
            self.state.actor = self.actor(text);
        }
        self.read_texts(file.name.as_deref());
        self.read_texts(file.skip.as_deref());
        // The variables of `let` go out of scope at the end of the step.
        let mark = self.state.scope.enter(Vec::new());
        let action = match (&file.request, &file.uses) {
            (Some(request), _) => self
                .call(file, request)
                .map_or(Action::Nothing, Action::Call),
            (None, Some(name)) => self.link_use(file, name),
            (None, None) => Action::Nothing,
        };
        for (name, _) in file.capture.iter() {
            self.state.scope.set(name, None);
        }
        for (name, data) in file.set.iter() {
            self.read_answer(data.expressions());
            self.state.scope.set(name, None);
        }
        (self.state.has_answer, self.state.is_conditional) = (false, was_conditional);
        self.state.scope.leave(mark);
        let actor = std::mem::replace(&mut self.state.actor, outer);
        Some(Step {
            file: file.clone(),
            actor,
            is_conditional: applies.is_none(),
            action,
        })
    }

    /// Reports keys that would have no effect, since the author meant something by them.
    fn check_keys(&mut self, file: &Spanned<StepFile>) {
        let for_a_request = file.expect.is_some()
            || file.token.is_some()
            || file.without_role.is_some()
            || file.same_connection
            || file.retry.is_some()
            || file.twin.is_some()
            || !(file.accept.is_empty() && file.tolerate.is_empty() && file.capture.is_empty());
        let actions = [
            file.request.is_some(),
            file.uses.is_some(),
            file.skip.is_some(),
        ];
        let (message, help) = match actions.iter().filter(|is_there| **is_there).count() {
            2.. => (
                "a step takes only one of `request`, `use` and `skip`",
                "start a new step with `- `",
            ),
            _ if for_a_request && file.request.is_none() => (
                "this step has no `request`",
                "add one: `expect`, `accept`, `tolerate`, `capture`, `retry`, `twin`, `token`, `without_role` and `same_connection` belong to a request",
            ),
            _ if !file.with.is_empty() && file.uses.is_none() => (
                "`with` needs `use`",
                "name the reusable steps, or use `set`",
            ),
            0 if file.set.is_empty() && file.wait.is_none() => {
                ("this step does nothing", "add `request` and `expect`")
            }
            _ if file.request.is_some() && file.expect.is_none() => (
                "this step expects nothing",
                "add `expect` with at least a `status`",
            ),
            _ => return,
        };
        self.problems
            .add_unless_explained(&file.span, message, help);
    }

    fn link_use(&mut self, file: &StepFile, name: &Text) -> Action {
        let with = self.values(&file.with);
        let Some(name) = self.constant(name) else {
            self.state.allows_undefined = true;
            return Action::Nothing;
        };
        let mark = self.state.scope.enter(with);
        let steps = self.link_reusable(&name);
        self.state.scope.leave(mark);
        Action::Use {
            name: name.value,
            steps,
        }
    }

    pub(super) fn link_reusable(&mut self, name: &Spanned<String>) -> Vec<Step> {
        let within = &self.state.within;
        match self.library.steps.get(&name.value) {
            None => self.unknown("reusable steps", name, self.library.steps.keys()),
            Some(_) if within.contains(name) => {
                let path = within.join(" -> ");
                let message = format!("a cycle of reusable steps: {path} -> {}", name.value);
                self.problems.add(&name.span, message, "remove one `use`");
            }
            Some(_) if within.len() >= MAX_NESTING => {
                let message =
                    format!("reusable steps are nested deeper than the limit of {MAX_NESTING}");
                self.problems.add(&name.span, message, "flatten them");
            }
            Some(entries) => {
                self.usage.steps.insert(name.value.clone());
                self.state.within.push(name.value.clone());
                let steps = self.steps(entries);
                self.state.within.pop();
                return steps;
            }
        }
        self.state.allows_undefined = true;
        Vec::new()
    }

    fn call(&mut self, file: &StepFile, request: &Spanned<RequestFile>) -> Option<Box<Call>> {
        self.state.calls += 1;
        let method = self.method(request.method.as_ref());
        let mut credential = self.credential(file.token.as_deref());
        if request.header_values("authorization").any(Data::is_null) {
            credential = Some(Credential::None);
        }
        self.check_request(request);
        let is_write = method.as_ref().is_some_and(|method| !method.is_safe());
        // With a header such as `X-HTTP-Method-Override`, a server may take any request for a write.
        // This is wider than the known names on purpose, since `writes` keeps a case off production.
        let mut names = request.headers.iter().map(|(name, _)| name.to_lowercase());
        let has_override = names.any(|name| name.starts_with("x-") && name.contains("-method"));
        self.state.case.writes |= is_write || has_override;
        self.check_repeats(file, is_write);
        self.state.has_answer = true;
        let expect = self.expectation(file.expect.as_ref());
        if let Some(other) = file.accept.first().or(file.tolerate.first())
            && file.expect.iter().any(|block| !block.answer.is_empty())
        {
            self.problems.add(
                &other.span,
                "the contract says which answers pass in place of an `answer`",
                "move this to that answer in contract.yaml, where it holds for every command",
            );
        }
        let alternatives = with_warnings(&file.accept, &file.tolerate)
            .filter_map(|(other, warns)| self.alternative(other, warns))
            .collect();
        let twin = self.expectation(file.twin.as_ref());
        let (method, credential) = (method?, credential?);
        let call = |expect, pins_connection, alternatives, twin| {
            Box::new(Call {
                method: method.clone(),
                credential: credential.clone(),
                pins_connection,
                owner: self.state.within.last().cloned(),
                expect,
                alternatives,
                twin,
            })
        };
        let twin = twin.map(|expect| call(expect, false, Vec::new(), None));
        Some(call(expect?, file.same_connection, alternatives, twin))
    }

    /// Checks `retry` and `twin`, the keys that send a request more than once.
    fn check_repeats(&mut self, file: &StepFile, is_write: bool) {
        match &file.retry {
            Some(retry) if is_write => {
                let help = "put `retry` on a GET that follows it";
                self.problems
                    .add(&retry.span, "a write is never sent twice", help);
            }
            Some(retry) if file.twin.is_some() => {
                let message = "a step takes `retry` or `twin`, not both";
                self.problems.add(&retry.span, message, "remove one");
            }
            Some(retry) if retry.times > MAX_RETRIES => {
                let message = format!("more than the limit of {MAX_RETRIES} further reads");
                self.problems
                    .add(&retry.span, message, "lengthen `every` instead");
            }
            _ => {}
        }
        if let Some(twin) = &file.twin
            && file.same_connection
        {
            let message = "one connection cannot carry two requests at once";
            let help = "remove `twin` or `same_connection`";
            self.problems.add(&twin.span, message, help);
        }
    }

    fn method(&mut self, text: Option<&Text>) -> Option<Method> {
        let Some(text) = text else {
            return Some(Method::GET);
        };
        let typed = self.constant(text)?;
        let name = typed.trim().to_ascii_uppercase();
        if !METHODS.contains(&name.as_str()) {
            self.unknown("method", &typed, METHODS);
            return None;
        }
        name.parse().ok()
    }

    fn credential(&mut self, token: Option<&Text>) -> Option<Credential> {
        let actor = self.state.actor.clone();
        let Some(token) = token else {
            return Some(actor.map_or(Credential::None, Credential::Of));
        };
        let word = self.constant(token)?;
        let altered = match (word.as_str(), Forgery::named(&word)) {
            ("none", _) => return Some(Credential::None),
            ("garbage", _) => return Some(Credential::Garbage),
            (_, Some(forgery)) => actor.map(|actor| Credential::Forged(actor, forgery)),
            // If the suite has an actor called `expired`, the word means that actor.
            ("expired", _) if !self.is_actor(&word) => actor
                .inspect(|actor| add_once(&mut self.state.case.expired_tokens_of, actor))
                .map(Credential::Expired),
            _ => {
                self.known_actor(&word, &Credential::words());
                return Some(Credential::Of(word.value));
            }
        };
        if altered.is_none() && !self.state.allows_undefined {
            let message = "there is no token to alter";
            let help = "say whose it is, with `as: ACTOR`";
            self.problems.add(&word.span, message, help);
        }
        altered
    }
}

#[cfg(test)]
mod tests {
    use crate::suite::{Inputs, Origin, Suite};

    #[test]
    fn any_header_that_may_override_the_method_makes_a_case_write() {
        for (header, writes) in [
            ("X-HTTP-Method-Override", true),
            ("X-Original-Method", true),
            ("X-Note", false),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let cases = folder.path().join("cases");
            let request = format!("{{ path: /a, headers: {{ {header}: DELETE }} }}");
            let case =
                format!("title: T\nsteps: [{{ request: {request}, expect: {{ status: 200 }} }}]");
            std::fs::create_dir(&cases).unwrap();
            std::fs::write(cases.join("a.yaml"), case).unwrap();
            let origin = Origin::Folder(folder.path().to_owned());
            let suite = Suite::load(origin, &Inputs::default()).unwrap();
            assert_eq!(suite.cases[0].writes, writes, "{header}");
        }
    }
}
