//! Compiles the C++ shim that registers `driver=gsim` with SoapySDR.

fn main() {
    let shim = "src/sim/device/shim.cpp";
    println!("cargo::rerun-if-changed={shim}");
    let soapy = pkg_config::Config::new().atleast_version("0.8").cargo_metadata(false).probe("SoapySDR");
    let soapy = soapy.unwrap_or_else(|cause| panic!("SoapySDR is missing; install libsoapysdr-dev\n{cause}"));
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .includes(soapy.include_paths)
        .file(shim)
        // Nothing refers to the registration object, so the linker would drop it.
        .link_lib_modifier("+whole-archive")
        .compile("gsim_shim");
}
