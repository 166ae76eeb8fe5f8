//! A right client of the Consent service, with places at which a test can give it a bug or a habit.
//! It shares no code with the comparison.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use crate::consent::client::protocol::Call;
use crate::consent::client::run::{Driver, Heard, NoReply};
use crate::consent::model::Operation;
use crate::consent::simulator::Recording;

pub struct Request {
    pub method: String,
    /// The path and the query.
    pub target: String,
    pub headers: HashMap<&'static str, String>,
}

/// What the software has received. If that is nothing, the status is 0.
#[derive(Default)]
pub struct Received {
    pub status: u16,
    /// The status line and the headers, in lower case.
    pub head: String,
    pub body: Vec<u8>,
    pub is_cut: bool,
}

type Flow = dyn Fn(&mut Session<'_>, &Call) -> Value + Send + Sync;
type EditRequest = dyn Fn(&mut Request, &Call) + Send + Sync;
type EditAnswer = dyn Fn(&mut Received, &Call) + Send + Sync;
type EditReply = dyn Fn(&mut Value, &Received) + Send + Sync;

#[derive(Clone)]
pub struct Software {
    flow: Arc<Flow>,
    request: Arc<EditRequest>,
    answer: Arc<EditAnswer>,
    reply: Arc<EditReply>,
    memory: HashMap<String, Value>,
}

/// The software during one call.
pub struct Session<'a> {
    software: &'a Software,
    recording: &'a Recording,
    pub memory: &'a mut HashMap<String, Value>,
    pub last_status: u16,
}

impl Software {
    pub fn right() -> Self {
        Self {
            flow: Arc::new(|session, call| session.perform(call)),
            request: Arc::new(|_, _| ()),
            answer: Arc::new(|_, _| ()),
            reply: Arc::new(|_, _| ()),
            memory: HashMap::new(),
        }
    }

    /// Decides which requests a call takes. A null reply stands for a hang.
    pub fn flow(
        mut self,
        flow: impl Fn(&mut Session<'_>, &Call) -> Value + Send + Sync + 'static,
    ) -> Self {
        self.flow = Arc::new(flow);
        self
    }

    pub fn request(mut self, edit: impl Fn(&mut Request, &Call) + Send + Sync + 'static) -> Self {
        self.request = Arc::new(edit);
        self
    }

    /// Changes what the software makes of an answer, before it is read.
    pub fn answer(mut self, edit: impl Fn(&mut Received, &Call) + Send + Sync + 'static) -> Self {
        self.answer = Arc::new(edit);
        self
    }

    pub fn reply(mut self, edit: impl Fn(&mut Value, &Received) + Send + Sync + 'static) -> Self {
        self.reply = Arc::new(edit);
        self
    }
}

impl Driver for Software {
    fn ask(&mut self, call: &Call, recording: &Recording) -> Heard {
        let mut memory = std::mem::take(&mut self.memory);
        let mut session = Session {
            software: self,
            recording,
            memory: &mut memory,
            last_status: 0,
        };
        let mut reply = (self.flow)(&mut session, call);
        self.memory = memory;
        let reply = if reply.is_null() {
            Err(NoReply::Hung)
        } else {
            reply["id"] = call.id.into();
            Ok(reply.to_string())
        };
        Heard {
            reply,
            log: Vec::new(),
        }
    }
}

impl Session<'_> {
    /// Sends one request for the call, and returns the reply.
    pub fn perform(&mut self, call: &Call) -> Value {
        let url = url::Url::parse(&call.base_url).unwrap();
        let query = call.page_size.map(|size| format!("?pageSize={size}"));
        let mut request = Request {
            method: call.operation.method().to_string(),
            target: format!(
                "{}{}/{}{}",
                url.path(),
                call.operation.resource(),
                call.patient,
                query.unwrap_or_default()
            ),
            headers: HashMap::from([
                ("host", url.authority().to_owned()),
                ("connection", "close".to_owned()),
                ("authorization", format!("Bearer {}", call.token)),
                ("user-agent", "ExampleCare/1.0.0 sockets/1".to_owned()),
                ("from", "operations@example.be".to_owned()),
            ]),
        };
        (self.software.request)(&mut request, call);
        let mut received = self.send(url.authority(), &request);
        (self.software.answer)(&mut received, call);
        self.last_status = received.status;
        let mut reply = understand(call.operation, &received);
        (self.software.reply)(&mut reply, &received);
        reply
    }

    /// Does the same as [`Self::perform`] for another operation on the call's patient.
    pub fn also(&mut self, operation: Operation, call: &Call) -> Value {
        self.perform(&Call {
            operation,
            page_size: None,
            ..call.clone()
        })
    }

    fn send(&self, address: &str, request: &Request) -> Received {
        let headers: String = request
            .headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        let (mut stream, before) = (TcpStream::connect(address).unwrap(), self.recording.count());
        let text = format!(
            "{} {} HTTP/1.1\r\n{headers}\r\n",
            request.method, request.target
        );
        stream.write_all(text.as_bytes()).unwrap();
        // A real time-out would make the tests slow, or flaky. So this gives up once a silence has begun.
        while self.recording.count() == before {
            std::thread::yield_now();
        }
        if self
            .recording
            .last_activity()
            .is_some_and(|end| end > Instant::now())
        {
            return Received::default();
        }
        let mut bytes = Vec::new();
        let _ = stream.read_to_end(&mut bytes);
        let Some(end) = memchr::memmem::find(&bytes, b"\r\n\r\n") else {
            return Received::default();
        };
        let (head, body) = (
            String::from_utf8_lossy(&bytes[..end]).to_lowercase(),
            bytes[end + 4..].to_vec(),
        );
        let length = head
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "));
        let is_cut = length.is_some_and(|length| length != body.len().to_string());
        Received {
            status: head[9..12].parse().unwrap(),
            head,
            body,
            is_cut,
        }
    }
}

impl Received {
    /// Returns the body, or null if it is not JSON.
    pub fn json(&self) -> Value {
        let text = String::from_utf8_lossy(&self.body);
        text.trim_start_matches('\u{feff}')
            .parse()
            .unwrap_or_default()
    }

    pub fn code(&self) -> Value {
        if self.status < 400 {
            Value::Null
        } else {
            self.json()[0]["code"].clone()
        }
    }
}

pub fn outcome(name: &str) -> Value {
    json!({ "outcome": name })
}

fn understand(operation: Operation, received: &Received) -> Value {
    let body = received.json();
    match (operation, received.status) {
        (Operation::Declare, 201) | (Operation::Revoke, 204) => outcome("ok"),
        (Operation::Consult, 200) if body.is_object() => json!({ "outcome": "ok", "consent": {
            "active": body["status"] == "GIVEN",
            "status": body["status"],
            "sign_date": body["signDate"],
            "revoke_date": body["revokeDate"],
        }}),
        (Operation::History, 200) if body.is_array() => {
            let entry = |entry: &Value| json!({ "operation": entry["operation"], "timestamp": entry["timestamp"] });
            let mut reply = outcome("ok");
            reply["history"] = body.as_array().into_iter().flatten().map(entry).collect();
            reply
        }
        (_, 404) => outcome("none"),
        (_, 400) if received.code() == "BIZ002" => outcome("none"),
        (_, 400 | 401 | 403 | 409) => json!({ "outcome": "refused", "code": received.code() }),
        _ => outcome("failed"),
    }
}

/// Edits both dates of a reply's consent.
pub fn dates(
    edit: impl Fn(jiff::civil::Date) -> Option<String> + Send + Sync + 'static,
) -> Software {
    Software::right().reply(move |reply, _| {
        for field in ["/consent/sign_date", "/consent/revoke_date"] {
            if let Some(date) = reply.pointer(field).and_then(Value::as_str) {
                match edit(date.parse().unwrap()) {
                    Some(edited) => *reply.pointer_mut(field).unwrap() = edited.into(),
                    None => *reply = outcome("failed"),
                }
            }
        }
    })
}

/// Edits the list of a reply's history.
pub fn entries(edit: impl Fn(&mut Vec<Value>) + Send + Sync + 'static) -> Software {
    Software::right().reply(move |reply, _| {
        if let Some(Value::Array(entries)) = reply.get_mut("history") {
            edit(entries);
        }
    })
}

/// Writes each time of a reply's history anew.
pub fn times(write: impl Fn(jiff::ZonedDateTime) -> String + Send + Sync + 'static) -> Software {
    entries(move |entries| {
        for entry in entries {
            let at = entry["timestamp"].as_str().unwrap().parse().unwrap();
            entry["timestamp"] = write(crate::results::in_brussels(at)).into();
        }
    })
}

/// Edits a reply's consent.
pub fn consent(edit: impl Fn(&mut Value) + Send + Sync + 'static) -> Software {
    Software::right().reply(move |reply, _| reply.get_mut("consent").into_iter().for_each(&edit))
}

/// Replies `name` to each answer that `applies` accepts.
pub fn takes(
    applies: impl Fn(&Received) -> bool + Send + Sync + 'static,
    name: &'static str,
) -> Software {
    Software::right().reply(move |reply, received| {
        if applies(received) {
            *reply = outcome(name);
        }
    })
}

/// Refuses each SSIN that `is_valid` rejects, without a request.
pub fn checks_ssin(is_valid: impl Fn(&str) -> bool + Send + Sync + 'static) -> Software {
    Software::right().flow(move |session, call| {
        if is_valid(&call.patient) {
            session.perform(call)
        } else {
            outcome("refused")
        }
    })
}

/// Tries a call up to `most` times, for as long as `again` holds for its operation and status.
pub fn retries(
    most: usize,
    again: impl Fn(Operation, u16) -> bool + Send + Sync + 'static,
) -> Software {
    Software::right().flow(move |session, call| {
        let mut reply = session.perform(call);
        for _ in 1..most {
            if again(call.operation, session.last_status) {
                reply = session.perform(call);
            }
        }
        reply
    })
}

pub fn is_read(operation: Operation) -> bool {
    operation.change().is_none()
}
