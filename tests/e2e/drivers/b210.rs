//! SoapyUHD and libuhd over a fake B210.

use super::*;

/// Light enough for two daemons and their boards on a small, busy host.
const SLOW: &str = "modem: {sample_rate: 2 MS/s}";

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn the_shipped_config_passes_the_doctor() {
    with_board("b210", || {
        let checks = passing_checks(repository_file("configs/b210.yaml").to_str().unwrap(), &[]);
        assert!(checks.contains("B210 opens") && checks.contains("streaming ok"), "{checks}");
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn a_two_channel_array_passes_the_doctor() {
    with_board("b210", || {
        let array = "{discovery: {beams: 2}, radio: {transmit: true},
            antenna: {front_end: digital, array: {layout: linear, elements: 2, element: isotropic, taper: 1}}}";
        let checks = passing_checks(shipped_with("b210", &[array]).path(), &[]);
        assert!(checks.contains("2 channels deliver") && !checks.contains("skipped an earlier"), "{checks}");
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn a_codebook_passes_the_doctor() {
    with_board("b210", || {
        // Long slots, so that the result is the codebook's and not the host's. The benchmark has short ones.
        let codebook = "{discovery: {beams: 12}, schedule: {slot: 10 ms}, antenna: {front_end: codebook}}";
        let config = shipped_with("b210", &[codebook]);
        // On a busy host some beams are late, which is only a warning.
        wait_for("beams in time", || passing_checks(config.path(), &[]).contains("array ok").then_some(()));
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn a_gpsdo_whose_rmc_uhd_drops_still_gives_time_and_position() {
    with_board("b210", || {
        let checks = passing_checks(shipped_with("b210", &[SLOW]).path(), &[("FAKE_NMEA23", "1")]);
        assert!(checks.contains("clock ok") && checks.contains("position ok"), "{checks}");
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn the_doctor_names_a_reference_that_does_not_lock_and_missing_images_and_permissions() {
    with_board("b210", || {
        let (config, empty) = (shipped_with("b210", &[SLOW]), tempfile::tempdir().unwrap());
        for (setting, check, cause) in [
            (("FAKE_REF", "0"), "clock failed", "reference"),
            (("UHD_IMAGES_DIR", empty.path().to_str().unwrap()), "device failed", "uhd_images_downloader"),
            (("FAKE_ACCESS", "0"), "device failed", "no permission"),
        ] {
            let (ready, checks) = doctor(config.path(), "10", &[setting]);
            assert!(
                !ready && checks.lines().any(|line| line.starts_with(check) && line.contains(cause)),
                "{checks}"
            );
        }
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn the_drivers_lines_come_once_and_only_through_our_log() {
    with_board("b210", || {
        let node = Seated::start("b210", 0, &[SLOW], &[]);
        node.wait_for_metric("gsim_on_grid 1");
        let log = node.daemon.log();
        let detections: Vec<_> = log.lines().filter(|line| line.contains("Detected Device")).collect();
        assert!(detections.len() == 1 && detections[0].contains(" driver: "), "{log}");
        assert_only_our_lines(&log);
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn two_boards_discover_each_other() {
    with_board("b210", || {
        let nodes = [(0, "0"), (1, "2000")].map(|(seat, carrier_error_hz)| {
            Seated::start("b210", seat, &[SLOW], &[("FAKE_CFO", carrier_error_hz)])
        });
        nodes.iter().for_each(|node| node.wait_for_metric("gsim_neighbours 1"));
    });
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn the_same_process_is_back_on_the_grid_after_unplugging() {
    with_board("b210", || assert_comes_back_after_unplugging("b210", &[SLOW]));
}

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn a_restart_keeps_its_config_ends_its_records_and_loses_no_signal() {
    with_board("b210", || {
        let folder = tempfile::tempdir().unwrap();
        let (unplugged, runs) = (folder.path().join("unplugged"), folder.path().join("runs"));
        let recorded = format!("telemetry: {{records: {{directory: {runs:?}}}}}");
        let node =
            Seated::start("b210", 0, &[SLOW, &recorded], &[("FAKE_UNPLUG", unplugged.to_str().unwrap())]);
        node.wait_for_metric("gsim_on_grid 1");
        fs::write(node.config.path(), "no: config").unwrap();
        fs::write(&unplugged, "").unwrap();
        node.wait_for_metric("gsim_radio_failures_total 1");
        fs::remove_file(&unplugged).unwrap();
        node.wait_for_metric("gsim_on_grid 1");
        fs::write(&unplugged, "").unwrap();
        // Returns only once the process has ended.
        let (status, _) = node.daemon.stop(rustix::process::Signal::TERM);
        assert!(status.success() || status.code().is_none(), "{status}");
        let report = crate::support::run(&["report", runs.to_str().unwrap()]);
        let log = String::from_utf8_lossy(&report.stderr);
        assert!(report.status.success() && !log.contains("is missing"), "{log}");
    });
}
