//! A loopback HTTP server that records what it gets, and misbehaves on request.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub struct Server {
    /// The server's origin, such as `http://127.0.0.1:4711`.
    pub url: String,
    received: Arc<Mutex<Vec<Received>>>,
}

#[derive(Clone, Debug)]
pub struct Received {
    pub method: String,
    /// The path and the query, as they were on the wire.
    pub target: String,
    /// Names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub enum Reply {
    Whole {
        status: u16,
        headers: Vec<(String, String)>,
        body: Vec<u8>,
    },
    /// A function that does as it likes with the connection, which is closed afterwards.
    Raw(Box<dyn FnOnce(&mut TcpStream)>),
}

impl Server {
    pub fn start(answer: impl Fn(&Received) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let received = Arc::new(Mutex::new(Vec::new()));
        let (log, answer) = (received.clone(), Arc::new(answer));
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let (log, answer) = (log.clone(), answer.clone());
                std::thread::spawn(move || {
                    stream.set_nodelay(true).unwrap();
                    let mut reader = BufReader::new(stream.try_clone().unwrap());
                    while let Some(request) = Received::read(&mut reader) {
                        log.lock().unwrap().push(request.clone());
                        if !answer(&request).write(&mut stream) {
                            break;
                        }
                    }
                });
            }
        });
        Self { url, received }
    }

    pub fn received(&self) -> Vec<Received> {
        self.received.lock().unwrap().clone()
    }
}

impl Received {
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(key, _)| key == name);
        found.map(|(_, value)| value.as_str())
    }

    /// Sends the request on to the origin of `url`, and returns that server's answer.
    pub fn forward(&self, url: &str) -> Reply {
        let host = url.split('/').nth(2).unwrap();
        let mut stream = TcpStream::connect(host).unwrap();
        let mut head = format!("{} {} HTTP/1.0\r\n", self.method, self.target);
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        stream
            .write_all(&[head.as_bytes(), b"\r\n", &self.body].concat())
            .unwrap();
        let mut reader = BufReader::new(stream);
        let (first, mut headers) = read_head(&mut reader).unwrap();
        headers.retain(|(name, _)| name != "content-length" && name != "connection");
        let mut body = Vec::new();
        reader.read_to_end(&mut body).unwrap();
        let status = first.split(' ').nth(1).unwrap().parse().unwrap();
        Reply::Whole {
            status,
            headers,
            body,
        }
    }

    fn read(reader: &mut impl BufRead) -> Option<Self> {
        let (first, headers) = read_head(reader)?;
        let mut words = first.split(' ').map(str::to_owned);
        let (method, target, body) = (words.next()?, words.next()?, Vec::new());
        let mut request = Self {
            method,
            target,
            headers,
            body,
        };
        let length = request.header("content-length").unwrap_or("0");
        request.body = vec![0; length.parse().ok()?];
        reader.read_exact(&mut request.body).ok()?;
        Some(request)
    }
}

/// Ends the connection at once. Dropping the stream may not, because a process that another test is
/// starting holds a copy of every socket for a moment.
pub fn hang_up(stream: &TcpStream) {
    // This fails only if the other side has ended the connection already.
    let _ = stream.shutdown(Shutdown::Both);
}

fn read_head(reader: &mut impl BufRead) -> Option<(String, Vec<(String, String)>)> {
    let lines = reader.split(b'\n').map_while(Result::ok);
    let mut lines = lines.map(|line| String::from_utf8_lossy(&line).trim_end().to_owned());
    let first = lines.next()?;
    let headers = lines.map_while(|line| {
        let (name, value) = line.split_once(':')?;
        Some((name.to_lowercase(), value.trim().to_owned()))
    });
    Some((first, headers.collect()))
}

impl Reply {
    pub fn status(status: u16) -> Self {
        Self::bytes(status, "")
    }

    pub fn bytes(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let (headers, body) = (Vec::new(), body.into());
        Self::Whole {
            status,
            headers,
            body,
        }
    }

    pub fn json(status: u16, body: impl ToString) -> Self {
        Self::bytes(status, body.to_string()).with("content-type", "application/json")
    }

    /// Closes the connection without an answer.
    pub fn hang_up() -> Self {
        Self::Raw(Box::new(|_| ()))
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        if let Self::Whole { headers, .. } = &mut self {
            headers.push((name.to_owned(), value.to_owned()));
        }
        self
    }

    /// Writes the reply, and returns whether the connection stays open.
    fn write(self, stream: &mut TcpStream) -> bool {
        match self {
            Self::Whole {
                status,
                headers,
                body,
            } => {
                let mut head = format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n", body.len());
                for (name, value) in headers {
                    head += &format!("{name}: {value}\r\n");
                }
                stream
                    .write_all(&[head.as_bytes(), b"\r\n", &body].concat())
                    .is_ok()
            }
            Self::Raw(act) => {
                act(stream);
                hang_up(stream);
                false
            }
        }
    }
}
