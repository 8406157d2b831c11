//! The system host against real sockets and files.

use super::*;
use crate::time::MILLISECOND;
use std::{
    fs,
    io::{Read, Write},
    net::{TcpListener, UdpSocket},
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    time::{Duration, Instant},
};

/// Tries until there is a result. The deadline only keeps a failure from hanging.
pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The next arrival, as text.
fn next(feed: &mut Box<dyn Feed>) -> String {
    match wait_for("an arrival", || feed.poll()) {
        Arrival::Opened => "opened".into(),
        Arrival::Data { bytes, .. } => String::from_utf8(bytes).unwrap(),
        Arrival::Lost { cause } => format!("lost: {cause}"),
    }
}

#[test]
fn a_tcp_server_is_greeted_again_after_it_hangs_up() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap().to_string();
    let mut feed = SystemHost::new().open(Port::Tcp { address, greeting: b"hi".into() });
    for text in ["first", "second"] {
        let (mut client, _) = server.accept().unwrap();
        let mut greeting = [0; 2];
        client.read_exact(&mut greeting).unwrap();
        assert_eq!(&greeting, b"hi");
        client.write_all(text.as_bytes()).unwrap();
        drop(client);
        assert_eq!([(); 3].map(|()| next(&mut feed)), ["opened", text, "lost: it was closed"]);
    }
}

#[test]
fn a_udp_port_is_bound_once_free_gives_whole_datagrams_and_is_released() {
    let squatter = UdpSocket::bind("127.0.0.1:0").unwrap();
    let address = squatter.local_addr().unwrap();
    let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut feed = SystemHost::new().open(Port::Udp { bind: address.to_string() });
    assert!(next(&mut feed).starts_with("lost: cannot open it"));
    drop(squatter);
    assert_eq!(next(&mut feed), "opened");
    let large = "x".repeat(60_000);
    for datagram in ["", &large, "small"] {
        sender.send_to(datagram.as_bytes(), address).unwrap();
    }
    assert_eq!([(); 2].map(|()| next(&mut feed)), [&large, "small"]);
    drop(feed);
    wait_for("the port to be released", || UdpSocket::bind(address).ok());
}

#[test]
fn a_port_that_nobody_polls_queues_only_so_much() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap().to_string();
    let mut feed = SystemHost::new().open(Port::Tcp { address, greeting: Vec::new() });
    let (mut client, _) = server.accept().unwrap();
    let mebibyte = vec![b'x'; 1 << 20];
    (0..128).for_each(|_| client.write_all(&mebibyte).unwrap());
    drop(client);
    let arrivals = std::iter::repeat_with(|| next(&mut feed)).take_while(|text| !text.starts_with("lost"));
    // The queue's 32 MiB, and what the kernel still held.
    assert!(arrivals.map(|text| text.len()).sum::<usize>() < 80 << 20);
}

#[test]
fn each_new_pps_stamp_is_one_arrival() {
    let folder = tempfile::tempdir().unwrap();
    let stamp = |text| {
        fs::write(folder.path().join("new"), text).unwrap();
        fs::rename(folder.path().join("new"), folder.path().join("assert")).unwrap();
    };
    stamp("1772366300.000000120#41\n");
    let mut feed = SystemHost::new().open(Port::Pps { path: folder.path().into() });
    assert_eq!(next(&mut feed), "opened");
    for text in ["1772366400.000000150#42\n", "1772366400.999999870#43\n"] {
        stamp(text);
        assert_eq!(next(&mut feed), text.trim());
    }
    fs::remove_file(folder.path().join("assert")).unwrap();
    assert!(next(&mut feed).starts_with("lost"));
}

#[test]
fn a_job_repeats_and_is_gone_once_its_handle_is_dropped() {
    let runs = Arc::new(AtomicU32::new(0));
    let counter = runs.clone();
    let job =
        SystemHost::new().repeat(MILLISECOND, Box::new(move || _ = counter.fetch_add(1, Ordering::Relaxed)));
    wait_for("three runs", || (runs.load(Ordering::Relaxed) >= 3).then_some(()));
    drop(job);
    assert_eq!(Arc::strong_count(&runs), 1);
}
