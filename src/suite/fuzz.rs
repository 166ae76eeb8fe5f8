//! Checks that no file makes the loader panic or hang, and that every error comes with help.

use super::{Inputs, Origin, Suite, built_in_files};
use crate::testing::fuzz;

const SMALL_SUITE: [(&str, &str); 5] = [
    (
        "cases/a.yaml",
        "title: T {{ n }}\ncovers: r\neach: [t.csv, rows]\nvars: &v { v: \"{{ [n, 'é'][:1] | first * 2 }}\", w: [1.10, ~] }\n\
         given: { use: s, with: { <<: *v } }\nsteps:\n  - request: { path: '/{{ v }}', json: { a: [*v] } }\n    expect:\n      \
         schema: s\n      snapshot: s\n      checks: [{ path: '$[?@.a > 1]', matches: '^a+$', when: n > 0 }]\n",
    ),
    (
        "cases/_s.yaml",
        "tables: { rows: [{ name: x }] }\nsteps:\n  s:\n    - { wait: 1.5s, set: { x: \"{{ now | shift('5m') }}\" } }\n",
    ),
    (
        "cases/t.csv",
        "sep=;\nname;n;ssin\n\"a;é\";1;01020300467\nb;2;\n",
    ),
    (
        "schemas/s.json",
        r##"{"$defs":{"a":{"items":{"$ref":"#"}}},"allOf":[{"$ref":"#/$defs/a"}],"format":"date","pattern":"a+"}"##,
    ),
    ("snapshots/s.snap", "---\nsource: x\n---\n{}\n"),
];
const WORDS: [&str; 49] = [
    "{{",
    "}}",
    "[",
    "]",
    "{",
    "}",
    "(",
    ")",
    "'",
    "\"",
    "\\",
    "\n",
    "\r",
    "\t",
    "  ",
    "- ",
    ": ",
    "? ",
    ",",
    ";",
    "&a ",
    "*a",
    "<<: ",
    "!!str ",
    "---\n",
    "|",
    "#",
    "é",
    "\u{feff}",
    ":\u{a0}",
    "\u{2013} ",
    "\n```",
    " * ",
    " ~ ",
    " is ",
    " | sort(",
    "1e400",
    "\n\n",
    "\u{202e}",
    "😀",
    "\0",
    "9999999999",
    "-",
    "*",
    "not ",
    "1e999",
    "$ref",
    "[:",
    " | ",
];

#[test]
fn any_file_loads_or_is_refused_with_a_cause() {
    let folder = tempfile::tempdir().unwrap();
    let mut files = Vec::from(SMALL_SUITE.map(|(name, text)| (name, text.as_bytes())));
    files.push((
        "requirements.yaml",
        b"requirements: [{ id: r, section: '1', text: T }]",
    ));
    let write = |name: &str, bytes: &[u8]| {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), bytes).unwrap();
    };
    files.iter().for_each(|(name, bytes)| write(name, bytes));
    let load = || Suite::load(Origin::Folder(folder.path().to_owned()), &Inputs::default());
    assert_eq!(load().unwrap().cases.len(), 2);

    // The seeds are each file of the small suite five times, and the built-in case files. A
    // built-in file is written in place of the small suite's case file or shared file.
    let real = built_in_files()
        .into_iter()
        .filter(|(name, _)| name.starts_with("cases/"));
    let real = real.map(|(name, bytes)| (usize::from(name.starts_with("cases/_")), bytes.to_vec()));
    let own = (0..5 * files.len())
        .map(|n| n % files.len())
        .map(|index| (index, files[index].1.to_vec()));
    let (places, seeds): (Vec<usize>, Vec<Vec<u8>>) = own.chain(real).unzip();
    fuzz(&seeds, &WORDS, |seed, bytes| {
        let (name, original) = files[places[seed]];
        write(name, bytes);
        if let Err(error) = load() {
            assert!(error.to_string().contains("help: "), "{error}");
        }
        write(name, original);
    });
}
