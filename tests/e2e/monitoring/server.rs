use super::*;
use crate::support::{json_of, refusal_of, repository_file, run, stdout_of};
use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
};

#[test]
fn status_shows_an_emulation_and_one_of_its_nodes() {
    let directory = tempfile::tempdir().unwrap();
    let server = emulating(&write_scenario(directory.path(), ""), &[]);
    assert_eq!(server.get("/readyz"), "ok\n");
    let table = stdout_of(&["status", &format!("http://{}/", server.address)]);
    assert!(table.contains("recall 100.0%") && table.contains("rsu-1"), "{table}");
    let status = json_of(&["status", &server.address, "--node", "2"]);
    assert_eq!(status["node"]["neighbours"].as_array().unwrap().len(), 2);
    assert!(stdout_of(&["status", &server.address, "--node", "2"]).contains("80 m"));
    assert!(refusal_of(&["status", &server.address, "--node", "99"]).contains("no node has id 99"));
}

#[test]
fn status_says_when_the_other_end_is_not_gsim() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let mut client = listener.accept().unwrap().0;
        assert!(client.read(&mut [0; 1024]).unwrap() > 0);
        client.write_all(b"HTTP/1.0 200 OK\r\n\r\n{}").unwrap();
    });
    let output = run(&["status", &address]);
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("check the port"));
}

#[test]
fn a_stalled_client_is_dropped_and_reported() {
    let directory = tempfile::tempdir().unwrap();
    let server = emulating(&write_scenario(directory.path(), ""), &[]);
    // It asks for more than a socket holds, and reads none of it.
    let mut stalled = TcpStream::connect(&server.address).unwrap();
    stalled.write_all("GET /metrics HTTP/1.1\r\nhost: gsim\r\n\r\n".repeat(1000).as_bytes()).unwrap();
    server
        .wait_until("the drop", |server| server.metric("gsim_http_clients_dropped_total", "stalled") == 1.0);
    server.wait_until("the warning", |server| server.log().contains("dropped HTTP client"));
}

#[test]
fn the_manual_lists_exactly_the_metrics_that_are_served() {
    let directory = tempfile::tempdir().unwrap();
    let out = directory.path().join("run");
    let server = emulating(&write_scenario(directory.path(), ""), &["--out", out.to_str().unwrap()]);
    let manual = fs::read_to_string(repository_file("docs/monitoring.md")).unwrap();
    let mut listed: Vec<_> = manual.split('`').filter(|word| word.starts_with("gsim_")).collect();
    listed.sort();
    let metrics = server.get("/metrics");
    let served: Vec<_> =
        metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect();
    assert_eq!(served, listed);
}
