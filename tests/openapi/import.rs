//! Tests which files `import` writes, and which it leaves alone.

use std::path::Path;

use serde_json::json;

use crate::descriptions::{LIBRARY, sandbox_with};
use crate::support::{Reply, Server};

const IMPORT: &str = "import api.json --out suite";

fn files_under(folder: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for entry in folder.read_dir().unwrap().flatten() {
        let name = entry.file_name().into_string().unwrap();
        match entry.file_type().unwrap().is_dir() {
            true => names.extend(
                files_under(&entry.path())
                    .iter()
                    .map(|file| format!("{name}/{file}")),
            ),
            false => names.push(name),
        }
    }
    names.sort();
    names
}

#[test]
fn each_read_gets_its_success_each_secured_read_a_refusal_and_each_write_a_draft() {
    let sandbox = sandbox_with(LIBRARY);
    sandbox
        .run(IMPORT)
        .exits(0)
        .says("3 ready to run")
        .says("2 skipped until a variable has a value: loanId")
        .says("2 skipped as drafts");
    assert_eq!(
        files_under(&sandbox.path("suite")),
        [
            "cases/_actors.yaml",
            "cases/add-book/success.yaml",
            "cases/get-book/success.yaml",
            "cases/get-book/without-token.yaml",
            "cases/get-loan/success.yaml",
            "cases/get-loan/without-token.yaml",
            "cases/list-books/success.yaml",
            "cases/remove-book/success.yaml",
            "requirements.yaml",
            "schemas/Book.json",
            "schemas/list-books-200.json",
        ]
    );
    sandbox
        .run("check --suite suite")
        .exits(0)
        .says("No mistakes in 7 cases");
    let case = sandbox.read("suite/cases/get-loan/success.yaml");
    assert!(
        case.contains("# The path parameter loanId (string). On the receipt.\n"),
        "{case}"
    );
}

#[test]
fn nothing_is_overwritten() {
    for name in ["requirements.yaml", "cases/mine.yaml", "schemas/Book.json"] {
        let sandbox = sandbox_with(LIBRARY);
        sandbox.write(&format!("suite/{name}"), "mine");
        sandbox
            .run(IMPORT)
            .exits(2)
            .says("already exists, so nothing was written");
        assert_eq!(files_under(&sandbox.path("suite")), [name]);
        assert_eq!(sandbox.read(&format!("suite/{name}")), "mine");
    }
}

#[test]
fn the_suite_may_go_beside_the_file() {
    let sandbox = sandbox_with(LIBRARY);
    sandbox.run("import api.json --out .").exits(0);
    sandbox.run("check --suite .").exits(0);
}

#[test]
fn text_from_the_file_is_never_a_template_or_a_path() {
    const TEXT: &str = "{{ 6 * 7 }} {% if %} {# #}\n- skip: x";
    let schema = json!({ "$ref": "#/components/schemas/..~1..~1outside" });
    let operation = json!({
        "operationId": "../../outside",
        "summary": TEXT,
        "parameters": [
            { "name": "{{ q }}", "in": "query", "required": true, "description": TEXT, "example": TEXT },
            { "name": "patient", "in": "path", "required": true, "example": "../{{ x }}" },
        ],
        "responses": { "200": { "content": { "application/json": { "schema": schema } } } },
    });
    let sandbox = sandbox_with(json!({
        "openapi": "3.0.3",
        "info": { "title": TEXT, "version": TEXT },
        "paths": { "/it/{patient}": { "get": operation }, "/../up": { "get": {} } },
        "components": { "schemas": { "../../outside": { "description": TEXT } } },
    }));
    sandbox
        .run("import api.json --out a/b/suite")
        .exits(0)
        .says("no case for GET /../up");
    let mut others = files_under(&sandbox.path(""));
    others.retain(|file| !file.starts_with("a/b/suite/"));
    assert_eq!(others, ["api.json"]);

    let server = Server::start(|_| Reply::json(200, "{}"));
    sandbox
        .run(&format!("run --suite a/b/suite --base-url {}", server.url))
        .exits(0);
    let [request] = &server.received()[..] else {
        panic!("{:?}", server.received());
    };
    let (path, query) = request.target.split_once('?').unwrap();
    assert_eq!(path, "/it/..%2F%7B%7B%20x%20%7D%7D");
    let sent: Vec<_> = url::form_urlencoded::parse(query.as_bytes()).collect();
    assert_eq!(sent, [("{{ q }}".into(), TEXT.into())]);
}

#[test]
fn a_read_is_never_sent_with_a_header_that_makes_it_a_write() {
    let header = json!({ "name": "X-HTTP-Method-Override", "in": "header", "example": "DELETE" });
    let sandbox = sandbox_with(
        json!({ "openapi": "3.0.3", "paths": { "/it": { "get": { "parameters": [header] } } } }),
    );
    sandbox.run(IMPORT).exits(0);
    assert!(
        !sandbox
            .read("suite/cases/get-it/success.yaml")
            .contains("DELETE")
    );
}
