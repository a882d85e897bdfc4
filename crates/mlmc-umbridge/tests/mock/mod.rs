//! A server on loopback whose replies a test chooses.

use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

const THREADS: usize = 8;

/// A status and a body, or nothing to close the connection.
pub(crate) type Reply = Option<(u16, String)>;

pub(crate) struct Mock {
    pub(crate) url: String,
    /// The path and the body of every request.
    pub(crate) requests: Arc<Mutex<Vec<(String, Value)>>>,
}

/// The model `sum`, which has one input vector of `config.terms` entries, and evaluates as `evaluate` says.
///
/// Like UM-Bridge's C++ server, it gives each open connection one of a few threads, and sends a text that begins with `what:` as a header.
pub(crate) fn serve(evaluate: impl Fn(&[f64]) -> Reply + Send + Sync + 'static) -> Mock {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mock = Mock { url: format!("http://{}", listener.local_addr().unwrap()), requests: Arc::default() };
    let requests = mock.requests.clone();
    let answer = Arc::new(move |path: &str, body: Value| {
        requests.lock().unwrap().push((path.into(), body.clone()));
        let reply = match path {
            "/Info" => json!({ "protocolVersion": "1.0", "models": ["sum"] }),
            "/ModelInfo" => json!({ "support": { "Evaluate": true } }),
            "/InputSizes" => json!({ "inputSizes": [body["config"]["terms"]] }),
            "/OutputSizes" => json!({ "outputSizes": [1] }),
            _ => return evaluate(&serde_json::from_value::<Vec<f64>>(body["input"][0].clone()).unwrap()),
        };
        Some((200, reply.to_string()))
    });
    for _ in 0..THREADS {
        let (listener, answer) = (listener.try_clone().unwrap(), answer.clone());
        std::thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| _ = converse(&stream, &*answer))
        });
    }
    mock
}

fn converse(mut stream: &TcpStream, answer: &dyn Fn(&str, Value) -> Reply) -> Option<()> {
    let mut reader = BufReader::new(stream);
    loop {
        let head: Vec<_> =
            (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let length =
            head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        reader.read_exact(&mut body).ok()?;
        let (status, text) =
            answer(head.first()?.split(' ').nth(1)?, serde_json::from_slice(&body).unwrap_or_default())?;
        let (header, text) = match text.strip_prefix("what:") {
            Some(what) => (format!("EXCEPTION_WHAT: {what}\r\n"), ""),
            None => (String::new(), text.as_str()),
        };
        let reply = format!("HTTP/1.1 {status} -\r\n{header}content-length: {}\r\n\r\n{text}", text.len());
        stream.write_all(reply.as_bytes()).ok()?;
        if head.iter().any(|line| line.eq_ignore_ascii_case("connection: close")) {
            return None;
        }
    }
}

/// Σ xᵢ/4ⁱ.
pub(crate) fn sum(inputs: &[f64]) -> Reply {
    Some((200, json!({ "output": [[inputs.iter().rev().fold(0.0, |sum, x| x + sum / 4.0)]] }).to_string()))
}
