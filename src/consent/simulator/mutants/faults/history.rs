//! Defines the faults in the history (§5.6).

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ZonedDateTime};
use serde_json::{Value, json};

use super::FaultRow;
use crate::consent::model::{Change, State};
use crate::consent::simulator::answer::{Body, ServiceAnswer};
use crate::consent::simulator::mutants::Catalogue;
use crate::consent::simulator::mutants::edit::{remove, rewrite, rewrite_time};
use crate::consent::simulator::patients::Author;
use crate::consent::simulator::rules::{BRUSSELS, HISTORY_CAP};

const LOCAL_TIME: &str = "%Y-%m-%dT%H:%M:%S";

pub fn add(all: &mut Catalogue) {
    presence(all);
    shape(all);
    recording(all);
    timestamps(all);
    order(all);
    length(all);
}

fn presence(all: &mut Catalogue) {
    all.subtle_fault("revoked-not-found", "history-found")
        .on_history("answers 404 for a revoked consent")
        .replaces(ServiceAnswer::not_found(), |context, answer| {
            answer.is_success() && context.record().state == State::Revoked
        });
    all.fault("always-empty", "history-found")
        .on_history("answers an empty list")
        .edits_entries(Vec::clear);
    all.fault("page-answers-206", "history-found")
        .on_history("answers 206 when pageSize is given")
        .when(|request| request.page_size.is_some())
        .after_success(|_, answer| answer.status = 206);
    for wrong in [
        ServiceAnswer::json(200, json!([])),
        ServiceAnswer::empty(204),
    ] {
        let status = wrong.status;
        let name = format!("never-given-answers-{status}");
        all.fault(&name, "history-not-found")
            .on_history(&format!("answers {status} when there is no history"))
            .replaces(wrong, |_, answer| answer.status == 404);
    }
}

fn shape(all: &mut Catalogue) {
    for field in ["author", "timestamp", "operation"] {
        all.fault(&format!("without-{field}"), "history-shape")
            .on_history(&format!("leaves out {field}"))
            .edits(move |entry| remove(entry, field));
    }
    all.fault("in-an-object", "history-shape")
        .on_history("wraps the list in an object")
        .after_success(|_, answer| answer.edit_json(|list| *list = json!({ "items": list })));
    all.fault("single-entry-unwrapped", "history-shape")
        .on_history("gives a list of one as that entry alone")
        .after_success(|_, answer| {
            if matches!(&answer.body, Body::History(entries) if entries.len() == 1) {
                answer.edit_json(|list| *list = list[0].take());
            }
        });
    all.fault("author-empty", "history-author")
        .on_history("gives an empty list of authors")
        .edits(|entry| entry["author"] = json!([]));
    all.fault("author-not-a-list", "history-author")
        .on_history("gives the author as an object")
        .edits(|entry| entry["author"] = entry["author"][1].take());
    all.fault("author-unidentified", "history-author")
        .on_history("gives authors without identifiers")
        .edits(|entry| entry["author"] = json!([{ "qualificationCode": "patient" }]));
    all.fault("revocation-without-author", "history-author")
        .on_history("gives a null author for a revocation")
        .edits(|entry| {
            if entry["operation"] == Change::Revoke.recorded_as() {
                entry["author"] = Value::Null;
            }
        });
    all.fault("operation-renamed", "history-operation")
        .on_history("says DECLARE and REVOKE, without _CONSENT")
        .edits(|entry| rewrite(&mut entry["operation"], |name| name.replace("_CONSENT", "")));
}

fn recording(all: &mut Catalogue) {
    let breaks = "history-entry-per-change";
    all.subtle_fault("not-recorded", breaks)
        .on_writes("adds no entry")
        .after_success(|context, _| drop(context.record().history.pop_front()));
    all.subtle_fault("recorded-twice", breaks)
        .on_writes("adds two entries")
        .after_success(|context, _| context.force_change());
    all.subtle_fault("erases-history", breaks)
        .on_writes("erases all earlier entries")
        .after_success(|context, _| context.record().history.truncate(1));
    all.subtle_fault("replaces-last-entry", breaks)
        .on_writes("overwrites the newest entry")
        .after_success(|context, _| drop(context.record().history.remove(1)));
    all.subtle_fault("recorded-as-opposite", "history-operation")
        .on_writes("is recorded as the other operation")
        .edits_new_entry(|entry| entry.change = entry.change.opposite());
    all.subtle_fault("recorded-as-another-patients", "history-author")
        .on_writes("names a patient with another SSIN as its author")
        .edits_new_entry(|entry| entry.author = Author::stranger());
    all.subtle_fault("recorded-for-everyone", "consent-per-patient")
        .on_writes("also enters every other patient's history")
        .after_success(|context, _| {
            let entry = context.record().history.front().cloned();
            for (ssin, other) in context.patients.all() {
                if let Some(entry) = &entry
                    && *ssin != context.request.ssin
                    && !other.history.is_empty()
                {
                    other.history.push_front(entry.clone());
                }
            }
        });
    all.subtle_fault("one-change-behind", breaks)
        .on_history("lacks the newest entry")
        .answers(|context| {
            let mut replica = context.record().clone();
            if replica.history.len() > 1 {
                replica.history.pop_front();
            }
            context.serve_from(replica)
        });
    all.subtle_fault("full-stops-recording", breaks)
        .on_long_history()
        .on_history("keeps the oldest 1,500 entries, not the newest")
        .after_success(|context, answer| {
            let history = &context.record().history;
            let oldest = history.range(history.len().saturating_sub(HISTORY_CAP)..);
            answer.edit_entries(|page| *page = oldest.take(page.len()).cloned().collect());
        });
}

fn timestamps(all: &mut Catalogue) {
    let breaks = "history-timestamp";
    let mistakes: [FaultRow<Timestamp, String>; _] = [
        ("without-offset", "without an offset", |at| {
            formatted(at, &BRUSSELS, LOCAL_TIME)
        }),
        ("local-as-utc", "in Brussels time, marked Z", |at| {
            formatted(at, &BRUSSELS, &format!("{LOCAL_TIME}Z"))
        }),
        (
            "utc-as-local",
            "in UTC, with the offset of Brussels",
            |at| formatted(at, &TimeZone::UTC, LOCAL_TIME) + &formatted(at, &BRUSSELS, "%:z"),
        ),
        ("at-midnight", "without their time of day", |at| {
            let morning = at - SignedDuration::from_mins(10);
            formatted(morning, &BRUSSELS, "%Y-%m-%dT00:00:00%:z")
        }),
        ("date-only", "as dates", |at| {
            formatted(at, &BRUSSELS, "%Y-%m-%d")
        }),
    ];
    for (name, how, mistake) in mistakes {
        all.fault(&format!("time-{name}"), breaks)
            .subtle_if(matches!(name, "utc-as-local" | "at-midnight"))
            .on_history(&format!("gives timestamps {how}"))
            .edits(move |entry| rewrite_time(entry, mistake));
    }
    all.fault("time-as-number", breaks)
        .on_history("gives timestamps as milliseconds since 1970")
        .edits(|entry| rewrite_time(entry, |at| at.as_millisecond()));
    all.subtle_fault("time-of-reading", breaks)
        .on_history("gives every entry the time of the reading")
        .after_success(|context, answer| {
            let now = context.request.now;
            answer.edit_entries(|page| page.iter_mut().for_each(|entry| entry.at = now));
        });
    all.fault("recorded-an-hour-late", breaks)
        .on_writes("is recorded an hour in the future")
        .edits_new_entry(|entry| entry.at += SignedDuration::from_hours(1));
}

fn formatted(at: Timestamp, zone: &TimeZone, format: &str) -> String {
    let zoned = ZonedDateTime::new(at, zone.clone());
    zoned.strftime(format).to_string()
}

fn order(all: &mut Catalogue) {
    let breaks = "history-order";
    all.fault("oldest-first", breaks)
        .on_history("lists the oldest entry first")
        .edits_entries(|entries| entries.reverse());
    all.fault("grouped-by-operation", breaks)
        .on_history("lists all declarations before the revocations")
        .edits_entries(|entries| entries.sort_by_key(|entry| entry.change == Change::Revoke));
    all.fault("oldest-entries-swapped", breaks)
        .on_history("swaps the two oldest entries of a whole history")
        .when(|request| request.page_size.is_none())
        .edits_entries(|entries| {
            if let [_, .., older, oldest] = &mut entries[..] {
                std::mem::swap(older, oldest);
            }
        });
    all.fault("page-oldest-first", breaks)
        .on_history("lists the oldest entry first when pageSize is given")
        .when(|request| request.page_size.is_some())
        .edits_entries(|entries| entries.reverse());
}

fn length(all: &mut Catalogue) {
    let breaks = "history-page-size";
    let misreadings: [FaultRow<i64, i64>; _] = [
        ("ignored", "ignores pageSize", |_| i64::MAX),
        ("one-more", "gives one entry more than pageSize", |size| {
            size.saturating_add(1)
        }),
        (
            "one-less",
            "gives one entry less than a pageSize above 1",
            |size| 1.max(size - 1),
        ),
        ("one-refused", "refuses a pageSize of 1", |size| {
            if size == 1 { 0 } else { size }
        }),
    ];
    for (name, summary, misread) in misreadings {
        all.fault(&format!("page-size-{name}"), breaks)
            .subtle_if(name == "one-less")
            .on_history(summary)
            .before(move |request| {
                if let Some(size @ 1..) = request.page_size_number() {
                    request.page_size = Some(misread(size).to_string());
                }
            });
    }
    all.subtle_fault("page-keeps-oldest", breaks)
        .on_history("fills a page with the oldest entries")
        .when(|request| request.page_size.is_some())
        .after_success(|context, answer| {
            let history = &context.record().history;
            let oldest = |count| history.range(history.len() - count..).cloned();
            answer.edit_entries(|page| *page = oldest(page.len()).collect());
        });
    all.fault("page-beyond-end-500", breaks)
        .on_history("answers 500 when there are fewer entries than pageSize")
        .replaces(ServiceAnswer::empty(500), |context, answer| {
            let entries = i64::try_from(context.record().history.len()).ok();
            answer.is_success() && context.request.page_size_number() > entries
        });
    for size in [10, 1000] {
        let summary = format!("stops at {size} entries unless pageSize asks for more");
        all.subtle_fault(&format!("default-page-of-{size}"), "history-complete")
            .on_long_history()
            .on_history(&summary)
            .when(|request| request.page_size.is_none())
            .before(move |request| request.page_size = Some(size.to_string()));
    }
    let caps = [
        ("cap-of-1501", "stops at 1,501 entries", HISTORY_CAP + 1),
        ("without-cap", "gives more than 1,500 entries", usize::MAX),
    ];
    for (name, summary, cap) in caps {
        all.fault(name, "history-cap")
            .on_long_history()
            .on_history(summary)
            .when(|request| request.page_size.is_none())
            .after_success(move |context, answer| {
                let entries = context.record().history.iter().take(cap);
                answer.body = Body::History(entries.cloned().collect());
            });
    }
}
