//! Compiles the C++ parts: the shim that registers `driver=gsim`, and the handler of a driver's crash.

fn main() {
    let sources = ["src/sim/driver/shim.cpp", "src/radio/crash.cpp"];
    sources.iter().for_each(|source| println!("cargo::rerun-if-changed={source}"));
    let soapy = pkg_config::Config::new().atleast_version("0.8").cargo_metadata(false).probe("SoapySDR");
    let soapy = soapy.unwrap_or_else(|cause| panic!("SoapySDR is missing; install libsoapysdr-dev\n{cause}"));
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .includes(soapy.include_paths)
        .files(sources)
        // Nothing refers to the registration object, so the linker would drop it.
        .link_lib_modifier("+whole-archive")
        .compile("gsim_shim");
}
