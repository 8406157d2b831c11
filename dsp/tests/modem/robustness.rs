//! Error rates with every sub-channel busy. In each case the senders start up to five symbols apart.

use crate::air::{Air, KS, Sender, waveform};
use gsim_dsp::{Fading, Link, MAX_PAYLOAD_BYTES, ModemConfig, Waveform};
use num_complex::Complex32;
use std::f32::consts::TAU;

fn assert_under_1_percent(waveform: &Waveform, link: Link, packets: u64) {
    let outcome = link.measure(waveform, packets, 1).unwrap();
    assert!(outcome.error_rate() < 0.01, "{waveform:?} {link:?}: {outcome:?}");
}

fn assert_robust_on(waveform: &Waveform, link: Link) {
    assert_under_1_percent(waveform, Link { payload_bytes: 32, ..link }, 500);
    assert_under_1_percent(waveform, Link { payload_bytes: 256, ..link }, 120);
}

fn assert_robust(link: Link) {
    KS.into_iter().for_each(|k| assert_robust_on(&waveform(k), link));
}

#[test]
fn each_sender_may_be_25_khz_off_with_its_sample_clock() {
    assert_robust(Link { carrier_offset_hz: 25e3, ..Link::default() });
}

#[test]
fn the_wide_search_covers_two_hackrf_crystals() {
    let settings = [(10e6, 1, 236e3), (10e6, 5, 236e3), (8e6, 3, 236e3), (10e6, 8, 98e3), (2.5e6, 3, 98e3)];
    for (sample_rate_hz, subchannels, offset_hz) in settings {
        let waveform =
            Waveform::new(ModemConfig { sample_rate_hz, subchannels, max_carrier_offset_hz: offset_hz });
        let (waveform, link) = (waveform.unwrap(), Link { carrier_offset_hz: offset_hz, ..Link::default() });
        assert_robust_on(&waveform, link);
        assert_under_1_percent(&waveform, Link { payload_bytes: MAX_PAYLOAD_BYTES, ..link }, 24);
    }
}

#[test]
fn a_search_that_is_too_wide_is_refused_with_the_limit() {
    let config = ModemConfig { subchannels: 8, max_carrier_offset_hz: 236e3, ..ModemConfig::default() };
    let message = Waveform::new(config).unwrap_err().to_string();
    assert!(message.contains("185546 Hz") && message.contains("smaller k"), "{message}");
    assert!(Waveform::new(ModemConfig { max_carrier_offset_hz: 185_546.0, ..config }).is_ok());
    assert!(Waveform::new(ModemConfig { max_carrier_offset_hz: f64::NAN, ..config }).is_err());
}

#[test]
fn neighbours_may_be_25_and_even_40_db_stronger() {
    for (k, neighbour_excess_db) in [3, 5, 8].into_iter().flat_map(|k| [(k, 25.0), (k, 40.0)]) {
        assert_robust_on(
            &waveform(k),
            Link { neighbour_excess_db, carrier_offset_hz: 2e3, ..Link::default() },
        );
    }
}

#[test]
fn echoes_of_1_5_us_may_fade_at_1_5_khz() {
    assert_robust(Link { es_n0_db: 25.0, fading: Fading::Vehicular, doppler_hz: 1500.0, ..Link::default() });
}

#[test]
fn the_converter_may_have_dc_iq_imbalance_and_8_bits() {
    assert_robust(Link { poor_converter: true, ..Link::default() });
}

#[test]
fn sensitivity_is_within_a_decibel_of_the_bound_of_the_code() {
    assert_under_1_percent(&waveform(3), Link { payload_bytes: 32, es_n0_db: 4.3, ..Link::default() }, 2000);
    assert_under_1_percent(&waveform(3), Link { payload_bytes: 256, es_n0_db: 5.0, ..Link::default() }, 1000);
}

#[test]
fn below_the_bound_of_the_code_packets_are_lost() {
    let link = Link { payload_bytes: 256, es_n0_db: 2.0, ..Link::default() };
    assert!(link.measure(&waveform(3), 100, 1).unwrap().error_rate() > 0.5);
}

#[test]
fn the_default_search_works_from_1_to_20_megasamples() {
    for sample_rate_hz in [1e6, 20e6] {
        let waveform = Waveform::new(ModemConfig { sample_rate_hz, ..ModemConfig::default() }).unwrap();
        assert_under_1_percent(&waveform, Link { carrier_offset_hz: 25e3, ..Link::default() }, 300);
    }
}

#[test]
fn a_null_of_the_channel_may_fall_in_the_preamble() {
    let waveform = waveform(3);
    let heard = (0..100).filter(|&seed| {
        let mut air = Air::new(&waveform, waveform.packet_samples(64), 25.0, seed);
        let mut faded =
            Air { samples: vec![Complex32::ZERO; air.samples.len()], ..Air::new(&waveform, 0, 0.0, seed) };
        let sent = faded.send(Sender::default(), 64);
        // Two rays with opposite Doppler shifts of 1.5 kHz all but cancel between the preamble's symbols.
        for (index, (sample, faded)) in air.samples.iter_mut().zip(faded.samples).enumerate() {
            *sample += faded * Complex32::new(1.4 * (TAU * 1.5e-4 * (index as f32 - 352.0)).sin(), 0.1);
        }
        air.payloads() == [sent]
    });
    let heard = heard.count();
    assert!(heard >= 90, "{heard} of 100");
}
