//! Continuous discovery at sample level.

use crate::lab::emulate;

/// Four vehicles in range of each other. One is switched off at 200 ms.
fn recall_and_precision(duration: &str) -> [f64; 2] {
    let result = emulate(&format!(
        "duration: {duration}
rsus: []
vehicles: [{{position_m: [0, 0]}}, {{position_m: [90, 10]}}, {{position_m: [150, 20]}}, {{name: gone, position_m: [60, 30]}}]
node: {{discovery: {{algorithm: gsim-plus, lifetime: 200 ms}}}}
faults: [{{kind: power-off, node: gone, at: 200 ms}}]"
    ));
    ["recall", "precision"].map(|key| result[key].as_f64().unwrap())
}

#[test]
fn a_node_that_is_switched_off_leaves_every_table_after_one_lifetime() {
    assert_eq!(recall_and_precision("300 ms"), [1.0, 6.0 / 9.0]);
    assert_eq!(recall_and_precision("402 ms"), [1.0, 1.0]);
}
