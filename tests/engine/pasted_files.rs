//! A file that was pasted or exported is read, or gets one mistake that names the cause.

use crate::support::Sandbox;
use crate::{WRITE, answering, run_on, with_case, with_steps};

#[test]
fn a_title_above_a_table_is_passed_over() {
    for table in [
        "Test colours\n\nname;colour\na;red\n",
        "| name | colour\u{200b} |\n|---|:---|\n| a | red |\n",
        "Colours, 2026\r\n,\r\nname,colour\r\na,red\r\n",
    ] {
        let server = answering("{}");
        let sandbox = with_steps(
            "each: rows.csv",
            &[r#"{ request: { path: "/{{ colour }}" }, expect: { status: 200 } }"#],
        );
        sandbox.write("cases/rows.csv", table);
        run_on(&sandbox, &server, "").exits(0).says("one::a");
        assert_eq!(server.received()[0].target, "/red");
    }
}

#[test]
fn a_title_that_could_be_a_heading_is_one_mistake_that_names_it() {
    for (table, said) in [
        (
            "Colours\n\ncolour\nred\n",
            "`Colours` in cases/rows.csv seems to be a title",
        ),
        (
            "Made by;Ann\nname;colour;size\na;red;1\n",
            "remove a title above them",
        ),
    ] {
        let step = r#"{ request: { path: "/{{ colour }}" }, expect: { status: 200 } }"#;
        let sandbox = with_steps("each: rows.csv", &[step]);
        sandbox.write("cases/rows.csv", table);
        sandbox
            .run("check --suite .")
            .exits(2)
            .says(said)
            .says("1 mistake;");
    }
}

#[test]
fn a_character_that_only_looks_like_yaml_is_named_at_its_line() {
    for (config, place, name) in [
        (
            "rate: 1\nbase_url:\u{a0}http://localhost\ntimeout: 1s",
            ":2:10",
            "a no-break space (U+00A0)",
        ),
        (
            "base_url:\u{a0}http://localhost\ntimeout: 1s",
            ":1:10",
            "a no-break space",
        ),
        (
            "base_url:\u{202f}http://localhost",
            ":1:10",
            "a no-break space (U+202F)",
        ),
        (
            "vars:\n\u{a0}\u{a0}a: 1\n\u{a0}\u{a0}b: 2",
            ":2:1",
            "a no-break space",
        ),
        ("vars:\n  a:\u{a0}1", ":2:5", "a no-break space"),
        ("vars: { a:\u{a0}1 }", ":1:11", "a no-break space"),
        ("rate\u{a0}: 1", ":1:5", "a no-break space"),
        (
            "rate: 1\n\u{200b}timeout: 1s",
            ":2:1",
            "an invisible character (U+200B)",
        ),
        ("rate: 1\ntimeout\u{ff1a}1s", ":2:8", "a full-width colon"),
        (
            "tls:\n  ca_files:\n    \u{2013} a.pem",
            ":3:5",
            "a typographic dash",
        ),
        (
            "base_url: \u{201c}http://localhost\u{201d}",
            ":1:11",
            "a curly quote (U+201C)",
        ),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("consent-check.yaml", config);
        sandbox
            .run("check")
            .exits(2)
            .says(name)
            .says(&format!("consent-check.yaml{place}"))
            .says("1 mistake;");
    }
}

#[test]
fn such_characters_are_welcome_in_prose() {
    let prose = "# Note\u{a0}: l\u{2019}un\ndescription: |\n  Note\u{a0}: un,\u{a0}deux\n  ```\n  \u{2013} trois\n  ```\ntags: ['a,\u{a0}b']\n";
    with_case(format!(
        "{prose}{}",
        WRITE.replace("title: T", "title: Oui,\u{a0}non\u{a0}:\u{a0}bon")
    ))
    .run("check --suite .")
    .exits(0);
}

#[test]
fn they_do_not_get_the_blame_for_another_mistake() {
    with_case("description: |\n  Note\u{a0}: un\ntitle: a: b\n")
        .run("check --suite .")
        .exits(2)
        .says("one.yaml:3:")
        .never_says("no-break");
}

#[test]
fn a_file_inside_a_fence_is_one_mistake_whatever_needs_it() {
    let files = [
        ("consent-check.yaml", "base_url: http://localhost"),
        (
            "cases/one.yaml",
            "title: T\ncovers: r\neach: t.csv\nsteps: [read]",
        ),
        (
            "cases/_shared.yaml",
            "steps: { read: [{ request: { path: '/{{ a }}' }, expect: { schema: s } }] }",
        ),
        ("cases/t.csv", "a;b\n1;2"),
        ("schemas/s.json", "{}"),
        (
            "requirements.yaml",
            "requirements: [{ id: r, section: '1', text: R. }]",
        ),
    ];
    for (fenced, text) in files {
        let sandbox = Sandbox::new();
        for (name, text) in files {
            sandbox.write(name, text);
        }
        sandbox.run("check --suite .").exits(0);
        for (before, line) in [("", 1), ("Here is the file:\n\n", 3)] {
            sandbox.write(fenced, format!("{before}```yaml\n{text}\n```\n"));
            sandbox
                .run("check --suite .")
                .exits(2)
                .says("the file holds a Markdown code fence")
                .says(&format!("{fenced}:{line}:1"))
                .says("1 mistake;");
        }
    }
}

#[test]
fn other_wrappers_are_named_too() {
    for (text, said) in [
        (
            "title: T\n<<<<<<< HEAD\nas: a\n=======\nas: b\n>>>>>>> main\n",
            "a merge conflict",
        ),
        ("{\\rtf1\\ansi title: T}", "rich text"),
        ("<!DOCTYPE html>\n<p>title</p>", "a web page"),
    ] {
        with_case(text)
            .run("check --suite .")
            .exits(2)
            .says(said)
            .says("1 mistake;");
    }
}
