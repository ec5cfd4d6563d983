//! A small HTTP server on loopback, which closes each connection after one reply.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

#[derive(Clone)]
pub struct Request {
    pub path: String,
    /// The request line and the headers, as sent.
    pub head: String,
}

pub enum Reply {
    /// A status, more header lines, and a body.
    Whole(u16, String, Vec<u8>),
    /// Bytes as they are, and then the connection is closed.
    Raw(Vec<u8>),
    /// Nothing, on a connection that stays open.
    Silence,
    /// An event stream, for [`Server::emit`].
    Stream,
}

impl Reply {
    pub fn json(body: impl Into<Vec<u8>>) -> Self {
        Self::Whole(
            200,
            "Content-Type: application/json\r\n".into(),
            body.into(),
        )
    }

    pub fn data(data: Value) -> Self {
        Self::json(json!({ "data": data }).to_string())
    }

    pub fn ssz(body: &[u8]) -> Self {
        Self::Whole(
            200,
            "Content-Type: application/octet-stream\r\n".into(),
            body.into(),
        )
    }

    pub fn status(code: u16) -> Self {
        Self::with_header(code, "Content-Type: application/json")
    }

    pub fn with_header(code: u16, header: &str) -> Self {
        let body = json!({"code": code, "message": "no"}).to_string();
        Self::Whole(code, format!("{header}\r\n"), body.into())
    }
}

#[derive(Default)]
struct Shared {
    requests: Vec<Request>,
    streams: Vec<TcpStream>,
    silent: Vec<TcpStream>,
}

pub struct Server {
    pub url: String,
    shared: Arc<Mutex<Shared>>,
}

impl Server {
    pub fn start(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            shared: Arc::default(),
        };
        let (answer, shared) = (Arc::new(answer), server.shared.clone());
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (answer, shared) = (answer.clone(), shared.clone());
                std::thread::spawn(move || serve(stream, &*answer, &shared));
            }
        });
        server
    }

    pub fn requests(&self) -> Vec<Request> {
        self.shared.lock().unwrap().requests.clone()
    }

    pub fn count(&self, part: &str) -> usize {
        self.requests()
            .iter()
            .filter(|request| request.path.contains(part))
            .count()
    }

    pub fn emit(&self, topic: &str, data: &Value) {
        let event = format!("event: {topic}\ndata: {data}\n\n");
        super::wait_for("a subscriber", || {
            let streams = &mut self.shared.lock().unwrap().streams;
            streams.retain_mut(|stream| stream.write_all(event.as_bytes()).is_ok());
            !streams.is_empty()
        });
    }

    pub fn end_streams(&self) {
        self.shared.lock().unwrap().streams.clear();
    }
}

fn serve(mut stream: TcpStream, answer: &dyn Fn(&Request) -> Reply, shared: &Mutex<Shared>) {
    let lines = BufReader::new(&stream).lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty())).join("\n");
    let path = head.split(' ').nth(1).unwrap_or_default().into();
    let request = Request { path, head };
    shared.lock().unwrap().requests.push(request.clone());
    let bytes = match answer(&request) {
        Reply::Whole(code, headers, body) => {
            let length = body.len();
            let head = format!(
                "HTTP/1.1 {code} X\r\n{headers}Connection: close\r\nContent-Length: {length}\r\n\r\n"
            );
            [head.into_bytes(), body].concat()
        }
        Reply::Raw(bytes) => bytes,
        Reply::Silence => return shared.lock().unwrap().silent.push(stream),
        Reply::Stream => {
            let _ = stream.write_all(
                b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nConnection: close\r\n\r\n",
            );
            return shared.lock().unwrap().streams.push(stream);
        }
    };
    let _ = stream.write_all(&bytes);
}
