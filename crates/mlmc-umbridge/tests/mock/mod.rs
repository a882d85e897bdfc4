//! A server on loopback whose replies a test chooses.

use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// A status and a body, or nothing to close the connection.
pub(crate) type Reply = Option<(u16, String)>;

pub(crate) struct Mock {
    pub(crate) url: String,
    /// The path and the body of every request.
    pub(crate) requests: Arc<Mutex<Vec<(String, Value)>>>,
}

/// The model `sum`, which has one input vector of `config.terms` entries, and evaluates as `evaluate` says.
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
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let answer = answer.clone();
            std::thread::spawn(move || converse(&stream, &*answer));
        }
    });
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
        stream
            .write_all(
                format!("HTTP/1.1 {status} -\r\ncontent-length: {}\r\n\r\n{text}", text.len()).as_bytes(),
            )
            .ok()?;
    }
}

/// Σ xᵢ/4ⁱ.
pub(crate) fn sum(inputs: &[f64]) -> Reply {
    Some((200, json!({ "output": [[inputs.iter().rev().fold(0.0, |sum, x| x + sum / 4.0)]] }).to_string()))
}
