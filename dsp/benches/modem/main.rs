//! `make bench-modem`: the figures of docs/modem.md. Arguments name the tables to print; none means all.

// The decoder is private to the library, so its source is compiled into this program as well.
#[path = "../../src/fec/mod.rs"]
mod fec;
mod quality;
mod speed;

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let tables: [(&str, fn()); 5] = [
        ("speed", speed::against_peers),
        ("costs", speed::costs),
        ("sensitivity", quality::sensitivity),
        ("robustness", quality::robustness),
        ("transmitter", quality::transmitter),
    ];
    for (name, print) in tables {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            print();
            println!();
        }
    }
}

fn waveform(subchannels: usize) -> gsim_dsp::Waveform {
    gsim_dsp::Waveform::new(gsim_dsp::ModemConfig { subchannels, ..Default::default() }).unwrap()
}

fn random_bytes(random: &mut impl rand::Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| random.random()).collect()
}
