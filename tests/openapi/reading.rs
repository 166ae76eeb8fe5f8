//! Tests that OpenAPI files load however they were saved, and that bad ones are refused with a
//! cause.

use serde_json::{Map, Value, json};

use crate::descriptions::{SWAGGER, sandbox_with, swagger, with_schema};
use crate::support::{Reply, SSIN, Sandbox, Server};

const CHECK: &str = "check --openapi api.json";

fn referring_to(reference: &str) -> Value {
    with_schema("2.0", json!({ "$ref": reference }), json!({ "Item": {} }))
}

#[test]
fn the_content_decides_and_not_how_the_file_was_saved() {
    let utf16 = |text: &str| {
        let text = format!("\u{feff}{text}");
        let bytes = text.encode_utf16().flat_map(u16::to_le_bytes);
        bytes.collect::<Vec<_>>()
    };
    let pretty = format!("{:#}", swagger());
    for bytes in [
        utf16(SWAGGER),
        utf16(&pretty),
        format!("\u{feff}{}", SWAGGER.replace('\n', "\r\n")).into(),
        pretty.replace("  ", "\t").into(),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("download", bytes);
        sandbox
            .run("check --openapi download")
            .exits(0)
            .says("1 difference between");
    }
}

#[test]
fn a_mistake_is_told_with_its_place_and_its_cause() {
    let changed = |old, new| SWAGGER.replacen(old, new, 1);
    let line_of = |text| {
        1 + SWAGGER
            .lines()
            .position(|line| line.contains(text))
            .unwrap()
    };
    #[rustfmt::skip]
    let mistakes = [
        ("\"2.0\"", "\"1.2\"", "version `1.2` of the format cannot be read"),
        ("#/definitions/consent", "#/definitions/consnet", "did you mean `consent`"),
        ("    delete:", "    dellete:", "unknown method `dellete`"),
        ("201:", "20x1:", "`20x1` is not an HTTP status"),
        ("in: path", "in: road", "`in` does not say where"),
        ("type: object", "type: record", "`type` cannot have this value"),
        ("minimum: 0", "minimum: '0'", "remove any quotes"),
        ("  /histories", "  histories", "a path starts with `/`"),
    ];
    for (old, new, cause) in mistakes {
        let place = format!("api.json:{}:", line_of(old));
        sandbox_with(changed(old, new))
            .run(CHECK)
            .exits(2)
            .says(cause)
            .says(&place)
            .says("help: ");
    }
}

#[test]
fn what_is_no_description_is_refused_by_every_command_before_it_sends_or_writes() {
    let server = Server::start(|_| Reply::status(200));
    let whole = swagger().to_string();
    for (content, cause) in [
        (&whole[..2000], "the file ends too early"),
        ("// Saved today.\n{}", "JSON has no comments"),
        (r#"{"type": "object"}"#, "no Swagger or OpenAPI file"),
        ("openapi: 3.1.0\npaths: {}", "describes no operation"),
        (
            "<!DOCTYPE html>\n<html><body>Log in</body></html>",
            "api.json",
        ),
        ("", "api.json"),
    ] {
        let sandbox = sandbox_with(content);
        for command in ["check", "run", "watch"] {
            let command = format!("{command} --openapi api.json --base-url {}", server.url);
            sandbox.run(&command).exits(2).says(cause);
        }
        sandbox
            .run("import api.json --out suite")
            .exits(2)
            .says(cause);
        assert!(!sandbox.path("suite").exists());
    }
    assert!(server.received().is_empty());
    Sandbox::new().run(CHECK).exits(2).says("api.json");
}

#[test]
fn a_mistake_in_a_file_of_one_line_is_told_by_its_keys() {
    sandbox_with(referring_to("#/definitions/Iten"))
        .run(CHECK)
        .exits(2)
        .says("(at paths > /it > get > responses > 200 > schema > $ref)");
}

#[test]
fn nothing_is_fetched() {
    let server = Server::start(|_| Reply::json(200, "{}"));
    let url = format!("{}/item.json", server.url);
    for reference in [&url, url.trim_start_matches("http:")] {
        sandbox_with(referring_to(reference))
            .run(CHECK)
            .exits(2)
            .says("nothing is ever fetched");
    }
    Sandbox::new()
        .run(&format!("check --openapi {url}"))
        .exits(2)
        .says("download it");
    assert!(server.received().is_empty());
}

#[test]
fn a_reference_reaches_the_files_folder_and_no_further() {
    let sandbox = Sandbox::new();
    sandbox.write("outside.json", "{}");
    sandbox.write(
        "api/parts/item.yaml",
        "Item: { properties: { next: { $ref: '../api.json#/definitions/Item' } } }",
    );
    let import = |reference: &str| {
        sandbox.write("api/api.json", referring_to(reference).to_string());
        sandbox.run("import api/api.json --out suite")
    };
    import("../outside.json")
        .exits(2)
        .says("leads out of the folder");
    import(sandbox.path("outside.json").to_str().unwrap())
        .exits(2)
        .says("not a file beside this one");
    import("parts/item.yaml#/Item").exits(0).says("2 schemas");
}

#[test]
fn a_schema_that_is_only_itself_is_refused() {
    let to = |name| json!({ "$ref": format!("#/definitions/{name}") });
    for named in [
        json!({ "A": to("A") }),
        json!({ "A": { "allOf": [to("B")] }, "B": { "allOf": [to("A")] } }),
    ] {
        sandbox_with(with_schema("2.0", to("A"), named))
            .run(CHECK)
            .exits(2)
            .says("a cycle of `$ref`s");
    }
}

#[test]
fn a_long_chain_of_schemas_overflows_no_stack() {
    let to = |n: usize| json!({ "$ref": format!("#/definitions/s{}", n % 1500) });
    let link = |n: usize| {
        (
            format!("s{n}"),
            json!({ "type": "object", "properties": { "next": to(n + 1) } }),
        )
    };
    let sandbox = sandbox_with(with_schema("2.0", to(0), (0..1500).map(link).collect()));
    let server = Server::start(|_| Reply::json(200, r#"{"next":{"next":1}}"#));
    sandbox.run("import api.json --out suite").exits(0);
    let run = format!(
        "run --suite suite --openapi api.json --base-url {}",
        server.url
    );
    sandbox.run(&run).exits(1).says("$.next.next");
}

#[test]
fn schemas_that_all_refer_to_each_other_are_compiled_and_named() {
    let to = |n: usize| json!({ "$ref": format!("#/definitions/s{n}") });
    let fields: Map<_, _> = (0..25).map(|n| (format!("f{n}"), to(n))).collect();
    let schema = |n| {
        (
            format!("s{n}"),
            json!({ "type": "object", "properties": fields }),
        )
    };
    let file = with_schema("2.0", to(0), (0..25).map(schema).collect());
    let (sandbox, body) = (sandbox_with(file), json!({ "f3": { "f24": { "f7": 1 } } }));
    let server = Server::start(move |_| Reply::json(200, &body));
    sandbox.run("import api.json --out suite").exits(0);
    let run = format!(
        "run --suite suite --openapi api.json --out out --base-url {}",
        server.url
    );
    sandbox.run(&run).exits(1).says("$.f3.f24.f7");
    assert!(
        sandbox
            .read("out/results.json")
            .contains("openapi/s7/body-type")
    );
}

#[test]
fn what_cannot_be_checked_is_noted_and_stops_nothing() {
    let fields =
        json!({ "a": { "format": "ssin" }, "b": { "pattern": "(" }, "c": { "maxLenght": 1 } });
    sandbox_with(with_schema(
        "3.0.3",
        json!({ "properties": fields }),
        json!({}),
    ))
    .run(CHECK)
    .exits(0)
    .says("note: Of api.json, this is not checked:")
    .says("`ssin`")
    .says("`maxLenght`");
}

#[test]
fn text_from_the_file_reaches_the_terminal_masked_and_inert() {
    let mut file = swagger();
    file["info"]["title"] = json!(format!("For {SSIN}"));
    file["paths"][format!("/\u{1b}[2J/{SSIN}")] = json!({ "get": {} });
    let sandbox = sandbox_with(file);
    for command in [CHECK, "run --openapi api.json --out out consents::declare"] {
        sandbox
            .run(command)
            .exits(0)
            .never_says(SSIN)
            .never_says("\u{1b}");
    }
    assert!(!sandbox.read("out/report.html").contains(SSIN));
}
