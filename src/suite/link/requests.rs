//! Checks a step's request: it needs one address, at most one body, and valid header names.

use http::HeaderName;

use super::Linker;
use crate::input::{Spanned, check_path};
use crate::suite::{Data, RequestFile};

impl Linker<'_> {
    pub(super) fn check_request(&mut self, request: &Spanned<RequestFile>) {
        let form = request.form.iter().flat_map(|form| form.iter());
        let named = request.query.iter().chain(&*request.headers).chain(form);
        let values = named.map(|(_, data)| data).chain(request.json.as_deref());
        self.read(values.flat_map(Data::expressions));
        self.read_texts(&request.path);
        self.read_texts(request.link.as_deref());
        self.read_texts(request.body.as_deref());

        self.check_address(request);
        let bodies = [
            request.json.as_ref().map(|json| ("json", &json.span)),
            request.form.as_ref().map(|form| ("form", &form.span)),
            request.body.as_ref().map(|body| ("body", &body.span)),
        ];
        let mut bodies = bodies.into_iter().flatten();
        if let (Some((first, _)), Some((second, span))) = (bodies.next(), bodies.next()) {
            let message = format!("a request takes `{first}` or `{second}`, not both");
            self.problems.add(span, message, "remove one");
        }
        for (name, _) in request.headers.iter() {
            if HeaderName::try_from(name.as_str()).is_err() {
                let help = "use letters, digits and hyphens";
                self.problems
                    .add(&name.span, "this is not a header name", help);
            }
        }
    }

    fn check_address(&mut self, request: &Spanned<RequestFile>) {
        match (&request.path, &request.link) {
            (None, None) => {
                let help = "add `path:` at this level, or `link:` for a URL from an answer";
                self.problems
                    .add_unless_explained(&request.span, "`path` is missing", help);
            }
            (Some(_), Some(link)) => {
                let message = "a request takes `path` or `link`, not both";
                self.problems.add(&link.span, message, "remove one");
            }
            (Some(path), None) => {
                let outline = path.outline();
                if let Err(error) = check_path(&outline) {
                    let mut help = error.to_string();
                    // The whole path is one expression.
                    if outline == "x" {
                        help += "; for a URL from an answer, write `link` in place of `path`";
                    }
                    let message = "this path cannot be sent as it is written";
                    self.problems.add(&path.span, message, help);
                }
            }
            (None, Some(_)) => {}
        }
    }
}
