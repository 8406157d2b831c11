use super::*;
use crate::support::json_of;

const ESCAPED_NAME: &str = "&lt;script&gt;console.log(1)&lt;/script&gt;";

/// The page's DOM once its scripts have run. Any message on the console fails the test.
fn rendered(url: &str) -> String {
    let profile = tempfile::tempdir().unwrap();
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--enable-logging=stderr",
    ]);
    chromium.arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", profile.path().display()));
    let output =
        chromium.args(["--window-size=1400,900", "--virtual-time-budget=700", "--dump-dom", url]).output();
    let output = output.expect("chromium on the PATH, or in CHROMIUM");
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && !log.contains("CONSOLE"), "{log}");
    let dom = String::from_utf8(output.stdout).unwrap();
    assert!(!dom.contains("<script>") && !dom.contains("<img") && !dom.contains("NaN"), "{dom}");
    dom
}

fn assert_shows(dom: &str, pieces: &[(&str, usize)]) {
    for (piece, times) in pieces {
        assert_eq!(dom.matches(piece).count(), *times, "{piece} in {dom}");
    }
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn the_live_page_draws_an_emulation_with_names_as_text() {
    let directory = tempfile::tempdir().unwrap();
    let server = emulating(&write_scenario(directory.path(), ""), &[]);
    let pieces = [
        ("<span id=\"name\">&lt;img src=x&gt;</span>", 1),
        ("<h2>Recall</h2><strong>100%</strong>", 1),
        ("class=\"vehicle converged\"", 3),
        ("<circle class=\"coverage\"", 1),
        ("class=\"series recall\"", 1),
        ("class=\"bar hello\"", 3),
        (&format!("<tr><td>{ESCAPED_NAME}</td>"), 1),
        ("<tr><td>car-3</td>", 1),
    ];
    assert_shows(&rendered(&format!("http://{}/#node=2", server.address)), &pieces);
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn the_live_page_draws_a_town_s_lanes_and_buildings_in_place_of_strips() {
    let file = |name| crate::support::repository_file("tests/maps").join(name);
    let mut command = gsim();
    command.args(["emulate", "--nodes", "2", "--keep-running", "--pace", "0.25", "--listen", "127.0.0.1:0"]);
    command.arg("--network").arg(file("crossing.net.xml")).arg("--buildings").arg(file("crossing.poly.xml"));
    let server = Daemon::start(&mut command, "http://");
    // A path for each width of lane, and one for all buildings.
    let pieces = [("class=\"lane\"", 2), ("M40,110L90,110L90,160L40,160Z", 1), ("class=\"road\"", 0)];
    assert_shows(&rendered(&format!("http://{}/", server.address)), &pieces);
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn a_daemon_shows_its_own_view() {
    let config = crate::support::repository_file("configs/sim.yaml");
    let server = Daemon::start(gsim().arg("run").arg(config).args(["--listen", "127.0.0.1:0"]), "http://");
    wait_for("the daemon to be ready", || (server.get("/readyz") == "ok\n").then_some(()));
    let pieces = [
        ("<h2>Neighbours</h2><strong>0</strong>", 1),
        ("<h2>Clock</h2><strong>locked</strong>", 1),
        ("class=\"halo\"", 1),
        ("<h2>Recall</h2>", 0),
    ];
    assert_shows(&rendered(&format!("http://{}/", server.address)), &pieces);
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn the_live_page_names_a_lost_radio() {
    let directory = tempfile::tempdir().unwrap();
    let scenario = write_scenario(directory.path(), "");
    let text = fs::read_to_string(&scenario).unwrap() + "faults: [{kind: unplug, node: car-2, at: 10ms}]";
    fs::write(&scenario, text).unwrap();
    let arguments = ["emulate", &scenario, "--keep-running", "--pace", "0.25", "--listen", "127.0.0.1:0"];
    let server = Daemon::start(gsim().args(arguments), "http://");
    server.wait_until("the loss", |server| server.metric("gsim_problem", "radio_lost") == 1.0);
    let pieces = [("car-2: radio_lost: the radio is lost", 1), ("clock_not_locked", 0)];
    assert_shows(&rendered(&format!("http://{}/", server.address)), &pieces);
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn the_report_opens_alone_with_names_as_text() {
    let directory = tempfile::tempdir().unwrap();
    let (scenario, out) = (write_scenario(directory.path(), ""), directory.path().join("run"));
    json_of(&["emulate", &scenario, "--out", out.to_str().unwrap()]);
    let page = directory.path().join("alone.html");
    json_of(&["report", out.to_str().unwrap(), "--out", page.to_str().unwrap()]);
    let pieces = [
        ("<h2>Recall</h2><strong>100%</strong>", 1),
        ("<h2>Discovery</h2>", 1),
        ("class=\"rsu\"", 1),
        (&format!("<tr><td>{ESCAPED_NAME}</td>"), 1),
    ];
    assert_shows(&rendered(&format!("file://{}", page.display())), &pieces);
}
