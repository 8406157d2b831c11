//! Frames as pcapng, each behind a radio header that testbed/wireshark/gsim.lua reads.
//!
//! Everything is big-endian, like the frames themselves.

use crate::node::FrameSighting;
use gsim_protocol::NodeId;

const SECTION_HEADER: u32 = 0x0a0d_0d0a;
const INTERFACE_DESCRIPTION: u32 = 1;
const ENHANCED_PACKET: u32 = 6;
const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
const LINK_TYPE_USER0: u16 = 147;
const RADIO_HEADER_VERSION: u8 = 1;
const RADIO_HEADER_BYTES: u8 = 28;
const OMNI_BEAM: u8 = 255;
const SENT: u8 = 1;
const REFUSED: u8 = 2;

fn write_block(kind: u32, out: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend(kind.to_be_bytes());
    out.extend([0; 4]);
    body(out);
    out.resize(out.len().next_multiple_of(4), 0);
    let length = ((out.len() - start + 4) as u32).to_be_bytes();
    out[start + 4..start + 8].copy_from_slice(&length);
    out.extend(length);
}

pub fn file_header() -> Vec<u8> {
    let mut out = Vec::new();
    write_block(SECTION_HEADER, &mut out, |out| {
        out.extend(BYTE_ORDER_MAGIC.to_be_bytes());
        // Version 1.0, of unknown length.
        out.extend([0, 1, 0, 0]);
        out.extend((-1i64).to_be_bytes());
    });
    write_block(INTERFACE_DESCRIPTION, &mut out, |out| {
        out.extend(LINK_TYPE_USER0.to_be_bytes());
        // Reserved, and no limit on a packet's length.
        out.extend([0; 6]);
        // Option 9 makes timestamps nanoseconds; option 0 ends the list.
        out.extend([0, 9, 0, 1, 9, 0, 0, 0, 0, 0, 0, 0]);
    });
    out
}

/// Replaces what `out` holds.
pub fn write_packet(node: NodeId, frame: &FrameSighting, out: &mut Vec<u8>) {
    out.clear();
    write_block(ENHANCED_PACKET, out, |out| {
        let interface = 0u32;
        let length = u32::from(RADIO_HEADER_BYTES) + frame.bytes.len() as u32;
        out.extend(interface.to_be_bytes());
        out.extend(frame.utc.ns.max(0).to_be_bytes());
        out.extend([length, length].into_iter().flat_map(u32::to_be_bytes));

        let flags =
            if frame.reception.is_none() { SENT } else { 0 } | if frame.kind.is_none() { REFUSED } else { 0 };
        let beam = frame.beam.map_or(OMNI_BEAM, |beam| beam as u8);
        out.extend([RADIO_HEADER_VERSION, RADIO_HEADER_BYTES, flags, frame.subchannel as u8, beam, 0, 0, 0]);
        out.extend(node.0.to_be_bytes());
        match frame.reception {
            Some(heard) => {
                out.extend(
                    [heard.snr_db, heard.power_dbfs, heard.cfo_hz].into_iter().flat_map(f32::to_be_bytes),
                );
                out.extend(
                    (heard.timing_offset.ns.clamp(i32::MIN.into(), i32::MAX.into()) as i32).to_be_bytes(),
                );
            }
            None => out.extend([0; 16]),
        }
        out.extend_from_slice(frame.bytes);
    });
}
