//! What the modem allocates, counted for each thread by a wrapper round the system allocator.

use crate::air::{Air, Sender, waveform};
use gsim_dsp::{Receiver, Transmitter};
use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static BYTES_HELD: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        BYTES_HELD.set(BYTES_HELD.get() + layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES_HELD.set(BYTES_HELD.get() - layout.size() as isize);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn the_sample_path_allocates_nothing_in_steady_state() {
    let waveform = waveform(3);
    let mut air = Air::new(&waveform, waveform.packet_samples(400) + 1000, 20.0, 1);
    (0..3)
        .for_each(|subchannel| drop(air.send(Sender { subchannel, start: 500.0, ..Sender::default() }, 400)));
    let (mut transmitter, mut receiver, mut packet) =
        (Transmitter::new(&waveform), Receiver::new(&waveform), Vec::new());
    let mut sub_slot = || {
        for length in [400, 30] {
            transmitter.modulate(0, &[7; 400][..length], &mut packet).unwrap();
        }
        receiver.push(&air.samples, |_| {});
        receiver.finish(|_| {});
    };
    sub_slot();
    sub_slot();
    let before = ALLOCATIONS.get();
    (0..10).for_each(|_| sub_slot());
    assert_eq!((ALLOCATIONS.get(), receiver.stats().decoded), (before, 36));
}

#[test]
fn an_endless_flood_of_long_headers_does_not_grow_the_receiver() {
    let waveform = waveform(3);
    let mut packet = Vec::new();
    Transmitter::new(&waveform).modulate(0, &[7; 1024], &mut packet).unwrap();
    let mut receiver = Receiver::new(&waveform);
    let mut held_after = |headers| {
        (0..headers).for_each(|_| receiver.push(&packet[..1500], |packet| panic!("{packet:?}")));
        BYTES_HELD.get()
    };
    assert_eq!(held_after(200), held_after(2000));
    assert!(receiver.stats().drops().any(|(stage, count)| stage == "crowded" && count > 2000));
}
