//! Which requests share a connection.

use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};

use crate::support::{Reply, Server};
use crate::{run_on, with_steps};

/// Sends a GET for each token and value of `same_connection`. Returns the connection of each, as the
/// index of the first request on it.
fn connections_of(requests: &[(&str, bool)], answer: fn() -> Reply) -> Vec<usize> {
    // The server has a thread for each connection.
    let threads = Arc::new(Mutex::new(Vec::<ThreadId>::new()));
    let log = threads.clone();
    let server = Server::start(move |_| {
        log.lock().unwrap().push(thread::current().id());
        answer()
    });
    let step = |(token, is_pinned): &(&str, bool)| {
        format!(
            "{{ same_connection: {is_pinned}, request: {{ path: /x, headers: {{ Authorization: Bearer {token} }} }}, expect: {{ status: 200 }} }}"
        )
    };
    let steps: Vec<String> = requests.iter().map(step).collect();
    let steps: Vec<&str> = steps.iter().map(String::as_str).collect();
    run_on(&with_steps("", &steps), &server, "").exits(0);
    for request in server.received() {
        assert_eq!(request.target, "/x");
        assert_eq!(request.header("host"), server.url.strip_prefix("http://"));
    }
    let threads = threads.lock().unwrap();
    let first_use = |thread| threads.iter().position(|other| other == thread).unwrap();
    threads.iter().map(first_use).collect()
}

#[test]
fn two_tokens_share_a_connection_only_where_the_steps_say_so() {
    let requests = [
        ("ann", false),
        ("bob", false),
        ("ann", true),
        ("eve", false),
        ("bob", true),
        ("eve", true),
    ];
    let connections = connections_of(&requests, || Reply::status(200));
    assert_eq!(connections, [0, 1, 2, 3, 2, 2]);
}

#[test]
fn a_shared_connection_that_the_server_closes_is_opened_again() {
    let closing = || Reply::status(200).with("connection", "close");
    assert_eq!(connections_of(&[("ann", true); 3], closing), [0, 1, 2]);
}
