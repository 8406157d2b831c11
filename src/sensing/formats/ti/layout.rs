//! How TI's demos frame their output. They share a magic word, and little else.

use crate::sensing::formats::Loss;

/// The shortest header, which is enough to tell a frame's length.
pub const HEADER_BYTES: usize = 40;
pub const PADDING_UNIT_BYTES: usize = 32;
/// Room for heat maps; nearly three seconds of the serial line.
const MAX_FRAME_BYTES: usize = 1 << 18;
const PART_HEADER_BYTES: usize = 8;
pub const VERSION_AT: usize = 8;
const LATEST_SDK: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TiLayout {
    /// The SDKs' own demos, and every demo of the Radar Toolbox.
    Standard,
    /// Automated Doors too. It and the next two are of the Industrial Toolbox.
    AreaScanner,
    PeopleCounting,
    /// Long Range People Detection too.
    TrafficMonitoring,
}

pub struct Frame<'a> {
    pub layout: TiLayout,
    pub number: u32,
    /// Of a 200 MHz processor.
    pub cycles: Option<u32>,
    pub stated_points: Option<usize>,
    /// Each TLV's type and payload.
    pub parts: Vec<(u32, &'a [u8])>,
}

impl TiLayout {
    fn header_bytes(self) -> usize {
        match self {
            Self::Standard => HEADER_BYTES,
            Self::AreaScanner => 44,
            Self::PeopleCounting => 48,
            Self::TrafficMonitoring => 52,
        }
    }

    /// `None` unless the parts fill the frame as this layout would have them.
    fn read(self, bytes: &[u8]) -> Option<Frame<'_>> {
        let (header, mut rest) = bytes.split_at_checked(self.header_bytes())?;
        let (number, cycles, stated_points, part_count) = match self {
            Self::Standard | Self::AreaScanner => {
                (word(header, 20), word(header, 24), Some(word(header, 28) as usize), word(header, 32))
            }
            Self::PeopleCounting => (word(header, 20), 0, None, word(header, 44) & 0xFFFF),
            Self::TrafficMonitoring => (word(header, 24), word(header, 16), None, word(header, 48) & 0xFFFF),
        };
        // People Counting alone counts a part's header in its length, and pads nothing.
        let (counted_bytes, most_padding_bytes) =
            if self == Self::PeopleCounting { (PART_HEADER_BYTES, 0) } else { (0, PADDING_UNIT_BYTES - 1) };
        let mut parts = Vec::new();
        for _ in 0..part_count {
            let (part, after) = rest.split_at_checked(PART_HEADER_BYTES)?;
            let (payload, after) =
                after.split_at_checked((word(part, 4) as usize).checked_sub(counted_bytes)?)?;
            parts.push((word(part, 0), payload));
            rest = after;
        }
        let is_known = |(kind, _): &(u32, _)| self == Self::Standard || (1..=11).contains(kind);
        // The chips of later SDKs run at other rates, and some demos leave the count at zero.
        let cycles = Some(cycles).filter(|&cycles| cycles != 0 && sdk_version(header).0 == 3);
        (rest.len() <= most_padding_bytes && parts.iter().all(is_known)).then_some(Frame {
            layout: self,
            number,
            cycles,
            stated_points,
            parts,
        })
    }
}

/// Splits a whole frame. Three layouts begin alike, and differ in where their parts fit.
pub fn split(bytes: &[u8]) -> Result<Frame<'_>, Loss> {
    let damaged = |number_at, cause| Loss::Damaged(format!("frame {}: {cause}", word(bytes, number_at)));
    if !has_platform_first(bytes) {
        let layouts = [TiLayout::PeopleCounting, TiLayout::Standard, TiLayout::AreaScanner];
        let frame = layouts.iter().find_map(|layout| layout.read(bytes));
        return frame.ok_or_else(|| damaged(20, "its parts do not add up to its length"));
    }
    let layout = TiLayout::TrafficMonitoring;
    if !bytes.get(..layout.header_bytes()).is_some_and(has_good_checksum) {
        return Err(damaged(24, "its header fails its checksum"));
    }
    if !bytes.len().is_multiple_of(PADDING_UNIT_BYTES) {
        return Err(unsupported("TI's two-dimensional people-counting and Sense and Direct labs"));
    }
    layout.read(bytes).ok_or_else(|| damaged(24, "its parts do not add up to its length"))
}

pub fn stated_length(header: &[u8]) -> Result<usize, Loss> {
    let (major, minor) = sdk_version(header);
    let (platform_at, length_at) = if has_platform_first(header) { (12, 20) } else { (16, 12) };
    let (platform, length) = (word(header, platform_at), word(header, length_at) as usize);
    // From SDK 4 on, some chips are named without the leading A.
    let is_chip = platform >> 16 == 0xA || (major >= 4 && (0x1000..=0xFFFF).contains(&platform));
    if is_chip && !(3..=LATEST_SDK).contains(&major) {
        let lab = if has_platform_first(header) { "a people-counting or traffic lab of " } else { "" };
        return Err(unsupported(&format!("{lab}mmWave SDK {major}.{minor} on xWR{:X}", platform & 0xFFFF)));
    }
    if !is_chip || !(HEADER_BYTES..=MAX_FRAME_BYTES).contains(&length) {
        return Err(Loss::Damaged("a frame's header is damaged".into()));
    }
    Ok(length)
}

fn unsupported(layout: &str) -> Loss {
    Loss::Unsupported(format!(
        "this is the layout of {layout}; flash a demo of mmWave SDK 3, or export the points as CSV"
    ))
}

/// Where other layouts have the length, which is never so large.
fn has_platform_first(header: &[u8]) -> bool {
    word(header, 12) >> 16 == 0xA
}

fn sdk_version(header: &[u8]) -> (u8, u8) {
    let [_, _, minor, major] = word(header, VERSION_AT).to_le_bytes();
    (major, minor)
}

/// The header ends in the complement of the sum of its other 16-bit words, with the carries added once.
fn has_good_checksum(header: &[u8]) -> bool {
    let (summed, stated) = header.split_at(header.len() - 2);
    let sum: u32 = summed.as_chunks().0.iter().map(|&pair| u32::from(u16::from_le_bytes(pair))).sum();
    (!((sum >> 16) + (sum & 0xFFFF)) as u16).to_le_bytes() == stated
}

pub fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|index| bytes[at + index]))
}
