//! Packets that share a sub-channel, and what each packet reports of itself.

use crate::air::{Air, KS, Sender, waveform};
use rand::Rng;

#[test]
fn a_packet_10_db_above_another_is_captured_whichever_starts_first() {
    for k in KS {
        let waveform = waveform(k);
        let length = waveform.packet_samples(32) as f64;
        let captured = (0..400).filter(|&seed| {
            let mut air = Air::new(&waveform, 3 * length as usize, 15.0, seed);
            // Half of the trials overlap the preambles; the rest, anything.
            let spread = if seed % 2 == 0 { 600.0 } else { length };
            let start = length + air.random.random_range(-spread..spread);
            let offset_hz = air.random.random_range(-25e3..25e3);
            air.send(Sender { start, offset_hz, ..Sender::default() }, 32);
            let strong = air.send(Sender { start: length, gain_db: 10.0, ..Sender::default() }, 32);
            air.payloads().contains(&strong)
        });
        let captured = captured.count();
        assert!(captured > 396, "k = {k}: {captured} of 400");
    }
}

#[test]
fn two_equal_packets_on_one_subchannel_are_lost_and_a_third_on_another_survives() {
    let waveform = waveform(3);
    for seed in 0..200 {
        let mut air = Air::new(&waveform, 3000, 30.0, seed);
        // Some collide exactly in step, which is when a decoder is likeliest to pull one out.
        let apart = (seed % 4) as f64;
        air.send(Sender::default(), 30);
        air.send(Sender { start: 2.5 * apart, offset_hz: 300.0 * apart, ..Sender::default() }, 30);
        let third = air.send(Sender { subchannel: 1, ..Sender::default() }, 30);
        assert_eq!(air.payloads(), [third], "seed {seed}");
    }
}

#[test]
fn a_faint_packet_may_directly_follow_a_strong_one() {
    for k in KS {
        let waveform = waveform(k);
        let length = waveform.packet_samples(40);
        let mut air = Air::new(&waveform, 20 * length, 10.0, 1);
        let sender = |index: usize| Sender {
            subchannel: k / 2,
            start: (index * length) as f64,
            gain_db: [40.0, 0.0][index % 2],
            offset_hz: 0.0,
        };
        let sent: Vec<_> = (0..20).map(|index| air.send(sender(index), 40)).collect();
        assert!(air.payloads() == sent, "k = {k}: {:?}", air.hear().1);
    }
}

#[test]
fn each_packet_reports_its_own_start_carrier_power_and_snr() {
    for k in KS {
        let waveform = waveform(k);
        let mut air = Air::new(&waveform, waveform.packet_samples(256) + 3000, 10.0, 1);
        let sender = |subchannel: usize| {
            let index = subchannel as f64;
            Sender {
                subchannel,
                start: 7.3 + 401.4 * index,
                gain_db: 2.0 * index as f32,
                offset_hz: 24e3 - 6.5e3 * index,
            }
        };
        (0..k).for_each(|subchannel| drop(air.send(sender(subchannel), 256)));
        let (heard, _) = air.hear();
        assert_eq!(heard.len(), k);
        for packet in heard {
            let sender = sender(packet.subchannel);
            assert!((packet.start - sender.start).abs() < 1.0, "k = {k}: {packet:?}");
            assert!((f64::from(packet.cfo_hz) - sender.offset_hz).abs() < 100.0, "k = {k}: {packet:?}");
            assert!((packet.power_dbfs + 11.0 - sender.gain_db).abs() < 0.6, "k = {k}: {packet:?}");
            assert!((packet.snr_db - 10.0 - sender.gain_db).abs() < 1.5, "k = {k}: {packet:?}");
        }
    }
}
