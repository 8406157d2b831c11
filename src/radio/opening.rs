//! Finding a device, and saying why it cannot be had.

use super::{RadioError, RadioResult, device_argument, driver_log};
use soapysdr::Device;
use std::time::Instant;

/// UHD's 16 USB frames hold only 3.3 ms at 10 MS/s, which is less than a lead or a hiccup of the host.
const USB_BUFFERING: [(&str, &str); 2] = [("num_recv_frames", "256"), ("num_send_frames", "64")];

/// Words in a driver's complaint, the cause that they show, and its remedy.
const KNOWN_CAUSES: [(&str, &str, &str); 4] = [
    (
        "insufficient permissions",
        "this account has no permission to use the radio's USB device",
        "install uhd-host for its udev rule, and plug the radio in again",
    ),
    ("Could not find path for image", NO_IMAGES, IMAGES_REMEDY),
    ("Could not find the image", NO_IMAGES, IMAGES_REMEDY),
    ("compatibility number", "the radio's firmware or FPGA image does not fit this UHD", IMAGES_REMEDY),
];
const NO_IMAGES: &str = "UHD's firmware and FPGA images are missing";
const IMAGES_REMEDY: &str = "install uhd-host and run `sudo uhd_images_downloader`";

/// The configured device string, with the arguments that it leaves to us.
pub fn device_arguments(configured: &str) -> String {
    let argument = |key| device_argument(configured, key);
    let may_be_usb_usrp = argument("driver") == Some("uhd")
        && argument("type").map_or(!configured.contains("addr"), |kind| kind == "b200");
    let unset = USB_BUFFERING.iter().filter(|(key, _)| may_be_usb_usrp && argument(key).is_none());
    unset.fold(configured.into(), |arguments, (key, value)| format!("{arguments},{key}={value}"))
}

pub fn open_device(configured: &str) -> RadioResult<Device> {
    let began = Instant::now();
    Device::new(device_arguments(configured).as_str()).map_err(|error| {
        // UHD logs why it passed a board over, and then throws only that it found none.
        let is_uhd = device_argument(configured, "driver") == Some("uhd");
        let complaints = if is_uhd { driver_log::complaints_since(began) } else { String::new() };
        diagnose(configured, &error.message, &complaints)
    })
}

fn diagnose(configured: &str, error: &str, complaints: &str) -> RadioError {
    let known = KNOWN_CAUSES.iter().find(|(words, ..)| error.contains(words) || complaints.contains(words));
    let usual_remedy = match device_argument(configured, "driver") {
        Some("hackrf") => {
            "check the radio's cable, that no other program is using it, and that this account is in the \
             group plugdev"
        }
        _ => "check the radio's cable, power and address, and that no other program is using it",
    };
    let (cause, remedy) = known.map_or_else(
        || (driver_log::one_line(error), usual_remedy),
        |&(_, cause, remedy)| (cause.into(), remedy),
    );
    RadioError::Unavailable { cause: format!("cannot open {configured:?}: {cause}"), remedy }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_usb_usrp_gets_deeper_buffers_and_never_over_its_own() {
        assert_eq!(
            device_arguments("driver=uhd,type=b200,num_send_frames=8"),
            "driver=uhd,type=b200,num_send_frames=8,num_recv_frames=256"
        );
        assert!(device_arguments("driver=uhd,serial=31").contains("num_recv_frames=256"));
        for other in ["driver=uhd,addr=192.168.10.2", "driver=uhd,type=x300", "driver=hackrf"] {
            assert_eq!(device_arguments(other), other);
        }
    }
}
