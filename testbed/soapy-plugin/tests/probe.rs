//! The plug-in, as SoapySDR's own tool sees it.

use std::process::Command;

fn probe(arguments: &str) -> String {
    let plug_in = std::env::current_exe().unwrap().with_file_name("libgsim_soapy.so");
    let mut tool = Command::new("SoapySDRUtil");
    let output =
        tool.arg(format!("--probe={arguments}")).env("SOAPY_SDR_PLUGIN_PATH", plug_in).output().unwrap();
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

#[test]
fn each_board_is_described() {
    for (arguments, expected) in [
        (
            "driver=gsim",
            ["driver=gsim", "hardware=X310", "Timestamps: YES", "PGA0 gain range: [0, 31.5, 0.5]"],
        ),
        ("driver=gsim,board=b210", ["hardware=B210", "2 Rx, 2 Tx", "gps_locked", "GPIOs: FP0"]),
        (
            "driver=gsim,board=hackrf",
            ["hardware=HackRF One", "Timestamps: NO", "Full-duplex: NO", "LNA gain range"],
        ),
    ] {
        let description = probe(arguments);
        assert!(expected.iter().all(|text| description.contains(text)), "{description}");
    }
}

#[test]
fn a_misspelt_argument_is_refused() {
    assert!(probe("driver=gsim,bord=b210").contains("has no argument \"bord\""));
}
