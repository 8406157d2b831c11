//! Moves a test onto a real driver over a fake board. The simulator's conformance test shares this file.

use std::{env, process::Command};

/// Runs the calling test again under `with-board`, and `body` only there.
/// Whatever `body` starts then shares one loopback and one air.
pub fn with_board(board: &str, body: impl FnOnce()) {
    const INSIDE: &str = "GSIM_TEST_ON_BOARD";
    if env::var_os(INSIDE).is_some() {
        return body();
    }
    // The boards run on the wall clock, so tests side by side would starve each other.
    static ONE_AT_A_TIME: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    let output = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/testbed/boards/with-board"))
        .arg(board)
        .arg(env::current_exe().unwrap())
        .args(["--ignored", "--exact", std::thread::current().name().unwrap()])
        .env(INSIDE, board)
        .output()
        .unwrap();
    let [results, log] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success() && results.contains(" 1 passed"), "{log}{results}");
}
