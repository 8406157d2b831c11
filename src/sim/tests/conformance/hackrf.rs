//! `board: hackrf` beside SoapyHackRF.

use super::*;
use gsim_protocol::time::Span;

const BUFFER: usize = 131_072;

#[test]
#[ignore = "needs the real SoapyHackRF: make test-drivers"]
fn the_simulated_hackrf_answers_as_its_driver_does() {
    compare("hackrf", "driver=hackrf", |interview| {
        interview.ask_what_it_offers();
        for side in BOTH {
            for rate_hz in [2.5e6, 25e6, 10e6, 1e6] {
                interview.set_rate(side, 0, rate_hz);
                interview.note("the filter that follows it", interview.device.bandwidth(side, 0));
            }
        }
        BOTH.into_iter()
            .for_each(|side| interview.set_and_read_back(side, &["LNA", "VGA", "AMP", "nonesuch"]));
        ask_for_what_it_lacks(interview);
        stream(interview);
    });
}

fn ask_for_what_it_lacks(interview: &mut Interview) {
    let device = interview.device.clone();
    interview.note(
        "an external clock",
        device.set_clock_source("external").and_then(|()| device.get_clock_source()),
    );
    interview.note("a time", device.set_hardware_time(None, 5).and_then(|()| device.get_hardware_time(None)));
    interview.note("a sensor", device.read_sensor("ref_locked"));
    interview.note("a second channel", device.rx_stream::<Complex32>(&[1]).map(drop));
}

fn stream(interview: &mut Interview) {
    let device = interview.device.clone();
    let (mut rx, mut tx) = (device.rx_stream(&[0]).unwrap(), device.tx_stream(&[0]).unwrap());
    interview.note("a second stream", device.rx_stream::<Complex32>(&[0]).map(drop));
    interview.note("buffers", Ok([rx.mtu().unwrap(), tx.mtu().unwrap()]));
    let mut samples = tone(2 * BUFFER);
    interview.note("a read without a start", rx.read(&mut [&mut samples], PATIENCE_US));
    interview.note("its stamp", Ok(rx.time_ns()));
    interview.note("a stamped write of two buffers", tx.write(&[&samples], Some(1), true, PATIENCE_US));
    interview.note("the status after turning", tx.read_status(&mut 0, &mut 0, &mut 0, PATIENCE_US));
    // Each buffer lasts 131 ms, so the driver's ring is full long before the last of these.
    let mut results = (0..100).map(|_| tx.write(&[&samples[..BUFFER]], None, false, 1000));
    interview.note("writes to a full ring", results.find(Result::is_err).transpose());
    let began_ns = interview.host.monotonic().ns;
    let read = std::iter::repeat_with(|| rx.read(&mut [&mut samples[..BUFFER]], 100_000))
        .take(300)
        .find(|read| !read.as_ref().is_err_and(|refusal| refusal.code == ErrorCode::Timeout));
    interview.note("a read after them", read.transpose());
    interview
        .note("it waits for the ring to empty", Ok(interview.host.monotonic().ns - began_ns > SECOND_NS));
    interview.host.sleep(Span::from_ns(3 * SECOND_NS));
    interview.note("a read after more than the ring", rx.read(&mut [&mut samples[..BUFFER]], PATIENCE_US));
}
