//! `gsim theory`.

use crate::support::{json_of, refusal_of, stdout_of};

#[test]
fn equations_28_and_29_give_the_values_of_an_independent_integration() {
    for (nodes, neighbours, common) in [("50", 19.85, 14.89), ("150", 59.55, 44.66), ("1000", 396.97, 297.73)]
    {
        let results = json_of(&["theory", "--nodes", nodes, "--k", "3"]);
        for (key, expected) in [("mean_neighbors", neighbours), ("mean_common_neighbors", common)] {
            assert!((results[key].as_f64().unwrap() - expected).abs() < 0.01, "{key}: {}", results[key]);
        }
        assert!(results["printed"]["slots_to_99"].is_u64());
    }
}

#[test]
fn the_correction_matters_only_with_several_sub_channels() {
    let single = json_of(&["theory", "--k", "1"]);
    assert_eq!(single["printed"], single["corrected"]);
    let triple = json_of(&["theory", "--k", "3"]);
    let two_hellos = |form: &str| triple[form]["p_hello"][1].as_f64().unwrap();
    assert!((two_hellos("corrected") / two_hellos("printed") - 2.0).abs() < 1e-9);
}

#[test]
fn the_table_names_its_equations() {
    let table = stdout_of(&["theory", "--nodes", "150"]);
    assert!(table.lines().any(|line| line.contains("eq. 28") && line.ends_with("59.55")), "{table}");
}

#[test]
fn settings_outside_the_theory_are_refused() {
    for (flag, value, cause) in [
        ("--k", "9", "k is 9"),
        ("--nodes", "1", "nodes is 1"),
        ("--nodes", "1000000", "neighbours on this road"),
        ("--pt", "NaN", "hello probability"),
        ("--road-width", "300", "no wider than the range"),
        ("--algorithm", "gsim-plus", "gsim study"),
    ] {
        assert!(refusal_of(&["theory", flag, value]).contains(cause), "{flag} {value}");
    }
}
