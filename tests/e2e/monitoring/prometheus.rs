use super::*;
use crate::support::repository_file;
use std::path::PathBuf;

fn promtool() -> Command {
    Command::new(repository_file("target/tools/usr/bin/promtool"))
}

fn dashboards() -> Vec<PathBuf> {
    let entries = fs::read_dir(repository_file("testbed/grafana/dashboards")).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// With Grafana's variables filled in.
fn queries_of(dashboard: &Path) -> Vec<String> {
    let dashboard: Value = serde_json::from_slice(&fs::read(dashboard).unwrap()).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let of_panels = panels.flat_map(|panel| panel["targets"].as_array().unwrap()).map(|target| {
        target["expr"].as_str().unwrap().replace("$__rate_interval", "1m").replace("$node", "car-2")
    });
    let of_variables = dashboard["templating"]["list"].as_array().unwrap().iter().map(|variable| {
        let arguments = variable["query"].as_str().unwrap().strip_prefix("label_values(").unwrap();
        let (metric, label) = arguments.trim_end_matches(')').split_once(", ").unwrap();
        format!("{metric}{{{label}!=\"\"}}")
    });
    of_panels.chain(of_variables).collect()
}

fn has_data(prometheus: &Daemon, query: &str) -> bool {
    let encoded: String = query.bytes().map(|byte| format!("%{byte:02x}")).collect();
    let answer = answer_of(prometheus, &format!("/api/v1/query?query={encoded}"));
    assert_ne!(answer["status"], "error", "{query}: {answer}");
    answer["data"]["result"]
        .as_array()
        .is_some_and(|series| series.iter().any(|one| one["value"][1] != "NaN"))
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn every_query_of_every_dashboard_gets_data_from_an_emulation() {
    let directory = tempfile::tempdir().unwrap();
    let out = directory.path().join("run");
    let emulation = emulating(&write_scenario(directory.path(), ""), &["--out", out.to_str().unwrap()]);
    let mut script = Command::new(repository_file("testbed/prometheus/run.sh"));
    script.env("LISTEN", "127.0.0.1:0").env("STATE", directory.path()).arg(&emulation.address);
    let prometheus = Daemon::start(&mut script, "msg=\"Listening on\" address=");

    let metrics = directory.path().join("metrics");
    fs::write(&metrics, emulation.get("/metrics")).unwrap();
    output_of(promtool().args(["check", "metrics"]).stdin(fs::File::open(metrics).unwrap()));

    let mut queries: Vec<_> = dashboards().iter().flat_map(|dashboard| queries_of(dashboard)).collect();
    assert!(queries.len() > 40);
    // The alerts' own tests use invented series, so this is what ties their names to real ones.
    let alerts = fs::read_to_string(repository_file("testbed/prometheus/alerts.yml")).unwrap();
    let words = alerts.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    queries.extend(words.filter(|word| word.starts_with("gsim_")).map(String::from));
    for query in queries {
        wait_for(&query, || has_data(&prometheus, &query).then_some(()));
    }
    assert!(!has_data(&prometheus, "ALERTS{severity=\"critical\"}"));
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn promtool_passes_the_config_and_the_tests_of_the_alerts() {
    let directory = repository_file("testbed/prometheus");
    let checked = output_of(promtool().current_dir(&directory).args(["check", "config", "prometheus.yml"]));
    assert!(checked.contains("12 rules found"), "{checked}");
    output_of(promtool().current_dir(&directory).args(["test", "rules", "alerts.test.yml"]));
}

#[test]
#[ignore = "needs testbed/setup.sh monitoring"]
fn the_dashboards_fit_grafanas_schema_and_a_misspelt_one_does_not() {
    let directory = tempfile::tempdir().unwrap();
    let misspelt = directory.path().join("misspelt.json");
    fs::write(&misspelt, fs::read_to_string(&dashboards()[0]).unwrap().replacen("gridPos", "gridPoss", 1))
        .unwrap();
    let mut validate = Command::new(repository_file("testbed/grafana/validate.sh"));
    let output = validate.args(dashboards()).arg(misspelt).output().unwrap();
    let errors = String::from_utf8(output.stdout).unwrap();
    assert!(!output.status.success() && errors.contains("gridPoss"), "{errors}");
    assert!(errors.lines().all(|line| line.contains("misspelt.ts")), "{errors}");
}
