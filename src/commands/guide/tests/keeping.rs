//! What is stored, and how a round goes on.

use std::io::Cursor;

use image::{DynamicImage, ImageFormat, Rgba, RgbaImage};

use super::*;

const NO_NAMES: &[&str] = &[];

fn picture(width: u32, height: u32, format: ImageFormat) -> Vec<u8> {
    let (picture, mut file) = (
        DynamicImage::new_rgb8(width, height),
        Cursor::new(Vec::new()),
    );
    picture.write_to(&mut file, format).unwrap();
    file.into_inner()
}

fn upload(desk: &Desk, file: Vec<u8>) -> Result<Value, String> {
    desk.ask(
        "POST",
        &format!("screenshots/{}", desk.step()["name"].as_str().unwrap()),
        file,
    )
}

/// Returns the text of every file in the report folder.
fn files(desk: &Desk) -> String {
    let files = desk
        .out()
        .read_dir()
        .unwrap()
        .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap());
    files.collect()
}

#[test]
fn a_new_process_goes_on_in_the_middle_of_a_scenario() {
    let first = Desk::at("client::sequences::lifecycle::citizen");
    for _ in 0..3 {
        first.answer(&first.follow()).unwrap();
    }
    assert_eq!(first.results().verdict, Verdict::Incomplete);
    let second = Desk::open(first.folder.clone(), NO_NAMES, 0);
    assert_eq!(second.step()["name"], first.step()["name"]);
    // The third step was a declaration, which the new simulator never got.
    assert_eq!(second.follow()["shows"], "It is given");
    second.answer_the_rest();
    assert_eq!(
        (second.outcome(), second.results().cases[0].steps.len()),
        (Outcome::Passed, 10)
    );
}

#[test]
fn a_new_process_goes_on_with_a_repetition() {
    let first = Desk::at("client::consult::given");
    first.answer_the_rest();
    first.again();
    assert_eq!(
        Desk::open(first.folder.clone(), NO_NAMES, 0).step(),
        first.step()
    );
}

#[test]
fn a_stored_round_and_its_results_still_open() {
    let folder = Arc::new(TempDir::new().unwrap());
    for (name, text) in [
        (
            "round.json",
            include_str!("../../../../tests/formats/round-1.json"),
        ),
        (
            "results.json",
            include_str!("../../../../tests/formats/results-1-guided.json"),
        ),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let stored = Results::load(folder.path()).unwrap();
    let statement = stored.cases[0].other_attempts[0].steps[0]
        .statement
        .clone()
        .unwrap();
    assert_eq!(
        (&*statement.note, statement.screenshots.len()),
        ("A slip of the mouse.", 1)
    );

    let desk = Desk::open(folder, NO_NAMES, 0);
    assert_eq!(desk.results().cases[0], stored.cases[0]);
    desk.answer_the_rest();
    assert_eq!(desk.results().count(Outcome::Passed), 2);
}

#[test]
fn an_answer_that_cannot_be_saved_is_not_confirmed_and_can_be_sent_again() {
    let desk = Desk::at("client::consult::given");
    let (seen, file) = (desk.follow(), desk.out().join("round.json"));
    std::fs::remove_file(&file)
        .and_then(|()| std::fs::create_dir(&file))
        .unwrap();
    assert!(
        desk.answer(&seen)
            .unwrap_err()
            .starts_with("This was not saved")
    );
    std::fs::remove_dir(&file).unwrap();
    desk.answer(&seen).unwrap();
    assert_eq!(desk.outcome(), Outcome::Passed);
}

#[test]
fn a_second_tab_cannot_answer_a_step_that_is_over() {
    let desk = Desk::at("client::errors::validation");
    let stale = json!({ "action": "skip", "step": desk.step()["name"], "note": "" });
    desk.answer(&desk.follow()).unwrap();
    assert!(desk.act(stale).unwrap_err().contains("no longer open"));
    assert_eq!(desk.step()["part"], 2);
}

#[test]
fn a_mistake_in_what_the_page_sends_is_named_and_changes_nothing() {
    let desk = Desk::at("client::dates::consent::winter");
    desk.answer(&desk.follow()).unwrap();
    let (step, before) = (desk.step()["name"].clone(), files(&desk));
    let start = |version: &str, operations: Value| json!({ "action": "start", "name": "Portal", "version": version, "operations": operations, "time_zone": "" });
    let answer = |answers: Value, note: &str| json!({ "action": "answer", "step": step, "answers": answers, "note": note });
    for (action, cause) in [
        (start(" ", json!(ALL)), "Give the software's version"),
        (start("1", json!(["fly"])), "Tick at least one"),
        (
            start("2", json!(ALL)),
            "This round has answers about Portal 1.",
        ),
        (
            answer(json!({ "shows": "It was withdrawn" }), ""),
            "On which day was it given",
        ),
        (answer(json!({ "shows": "ok" }), ""), "Choose an answer"),
        (answer(json!({}), &"x".repeat(2001)), "2000 characters"),
        (
            json!({ "action": "again", "scenario": 9 }),
            "no such scenario",
        ),
        (
            json!({ "action": "go", "to": { "scenario": 9 } }),
            "no such scenario",
        ),
        (json!([]), "unreadable"),
    ] {
        let said = desk.act(action).unwrap_err();
        assert!(said.contains(cause), "{said}");
    }
    assert!(files(&desk) == before && desk.step()["name"] == step);
}

#[test]
fn no_file_holds_a_token_an_ssin_or_the_pages_secret() {
    let desk = Desk::at("client::history::several");
    desk.follow();
    let note = format!("For 85.07.30-033.28 and 75060898009, with {}", desk.token);
    let answers = json!({ "shows": "Something else" });
    desk.act(json!({ "action": "answer", "step": desk.step()["name"], "answers": answers, "note": note })).unwrap();
    let files = files(&desk);
    assert!(files.contains("For [ssin"));
    for secret in [
        "85073003328",
        "033.28",
        "75060898009",
        &desk.token[40..80],
        &desk.path[7..30],
    ] {
        assert!(!files.contains(secret), "{secret}");
    }
}

#[test]
fn a_removed_screenshot_is_gone_from_every_file() {
    let desk = Desk::at("client::consult::given");
    for format in [ImageFormat::Png, ImageFormat::Jpeg] {
        upload(&desk, picture(30, 20, format)).unwrap();
    }
    let view = desk.answer(&desk.follow()).unwrap();
    // A JPEG starts like this in base64. The round, the results and the report each have it once.
    let count = || files(&desk).matches("/9j/").count();
    assert_eq!(count(), 6);
    for (id, left) in view["result"]["screenshots"]
        .as_array()
        .unwrap()
        .iter()
        .zip([3, 0])
    {
        desk.act(json!({ "action": "remove", "screenshot": id }))
            .unwrap();
        assert_eq!(count(), left);
    }
}

#[test]
fn a_large_screenshot_is_made_smaller_and_is_whole_in_the_report() {
    let desk = Desk::at("client::consult::given");
    upload(&desk, picture(4000, 1000, ImageFormat::Png)).unwrap();
    desk.answer_the_rest();
    let statement = desk.results().cases[0].steps[0].statement.clone().unwrap();
    let stored = json!(statement.screenshots[0]);
    assert_eq!([&stored["width"], &stored["height"]], [2829, 708]);
    let report = std::fs::read_to_string(desk.out().join("report.html")).unwrap();
    assert!(report.contains(&format!("base64,{}\"", stored["jpeg"].as_str().unwrap())));
}

#[test]
fn an_upload_that_is_no_usable_picture_is_refused_with_the_reason() {
    let desk = Desk::at("client::consult::given");
    let png = picture(30, 20, ImageFormat::Png);
    for (file, reason) in [
        (Vec::new(), "no PNG or JPEG"),
        (b"GIF89a".to_vec(), "no PNG or JPEG"),
        (b"<svg onload='alert(1)'/>".to_vec(), "no PNG or JPEG"),
        (png[..png.len() / 2].to_vec(), "damaged"),
        (b"\xff\xd8\xff<script>".to_vec(), "damaged"),
        (picture(16_001, 1, ImageFormat::Png), "16001 by 1 pixels"),
        (vec![0; (10 << 20) + 1], "limit of 10 MB"),
    ] {
        let said = upload(&desk, file).unwrap_err();
        assert!(said.contains(reason), "{said}");
    }
    assert_eq!(desk.step()["screenshots"], json!([]));
    let mut uploads = std::iter::repeat_with(|| upload(&desk, png.clone()));
    assert!(
        uploads
            .nth(40)
            .unwrap()
            .unwrap_err()
            .contains("at most 40 screenshots")
    );
}

#[test]
fn what_was_erased_from_a_picture_stays_erased() {
    let mut file = Cursor::new(Vec::new());
    RgbaImage::from_pixel(8, 8, Rgba([0, 0, 0, 0]))
        .write_to(&mut file, ImageFormat::Png)
        .unwrap();
    let screenshot = super::super::screenshot::read(file.get_ref()).unwrap();
    let shown = image::load_from_memory(&screenshot.jpeg).unwrap();
    assert!(shown.into_rgb8().iter().all(|channel| *channel > 250));
}
