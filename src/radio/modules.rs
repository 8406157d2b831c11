//! Which SoapySDR drivers are installed. The safe crate has no call for it, so this uses the C interface.
#![allow(unsafe_code)]

use soapysdr::Args;
use soapysdr_sys::{
    SoapySDR_getLoaderResult, SoapySDR_listModules, SoapySDR_loadModules, SoapySDRStrings_clear,
};

/// Loads the modules, but lets none of them search for devices.
pub fn installed_drivers() -> Vec<String> {
    let (mut drivers, mut length) = (Vec::new(), 0);
    // SAFETY: the list holds `length` C strings until it is cleared, and `Args` frees each result.
    unsafe {
        SoapySDR_loadModules();
        let mut paths = SoapySDR_listModules(&mut length);
        for index in 0..length {
            let results = Args::from_raw(SoapySDR_getLoaderResult(*paths.add(index)));
            drivers.extend(
                results.iter().filter(|(_, error)| error.is_empty()).map(|(driver, _)| driver.to_owned()),
            );
        }
        SoapySDRStrings_clear(&mut paths, length);
    }
    drivers
}
