//! SoapyHackRF over a fake libhackrf.

use super::*;

const SERIALS: [&str; 2] = ["0000000000000000457863c82b3c4d0a", "0000000000000000457863c82b3c4d0b"];

#[test]
#[ignore = "needs the real SoapyHackRF: make test-drivers"]
fn the_shipped_config_passes_the_doctor() {
    with_board("hackrf", || {
        let checks = passing_checks(repository_file("configs/hackrf.yaml").to_str().unwrap(), &[]);
        assert!(checks.contains("HackRF One opens") && checks.contains("streaming ok"), "{checks}");
    });
}

/// With the amplifier on in both directions, the driver never tells the board of it unless made to.
#[test]
#[ignore = "needs the real SoapyHackRF: make test-drivers"]
fn two_boards_discover_each_other_with_their_amplifiers_on() {
    with_board("hackrf", || {
        let nodes = [(0, "-10"), (1, "10")].map(|(seat, ppm)| {
            let changes = format!(
                "{{position: {{at_m: [{seat}0, 0]}}, radio: {{device: 'driver=hackrf,serial={}',
                    rx_gain_elements_db: {{AMP: 14}}, tx_gain_elements_db: {{AMP: 14}}}}}}",
                SERIALS[usize::from(seat)]
            );
            Seated::start("hackrf", seat, &[&changes], &[("FAKE_PPM", ppm), ("FAKE_LOG", "1")])
        });
        nodes.iter().for_each(|node| node.wait_for_metric("gsim_neighbours 1"));
        let daemon = &nodes[0].daemon;
        daemon.wait_until("several turns", |daemon| daemon.log().matches("burst of").count() >= 3);
        let log = daemon.log();
        assert!(!log.contains("samples, amp 0"), "{log}");
        // Each stop clears it, so every finished spell of receiving must have turned it on again.
        let spells = log.split("start rx").skip(1).filter_map(|rest| rest.split_once("start tx"));
        let amplified: Vec<_> = spells.map(|(spell, _)| spell.contains("amp 1")).collect();
        assert!(amplified.len() >= 2 && !amplified.contains(&false), "{log}");
        assert_only_our_lines(&log);
    });
}

#[test]
#[ignore = "needs the real SoapyHackRF: make test-drivers"]
fn the_same_process_is_back_on_the_grid_after_unplugging() {
    with_board("hackrf", || assert_comes_back_after_unplugging("hackrf", &[]));
}
