//! Runs one target under libFuzzer, from inside its test.
//!
//! The usual way, a binary for each target, would need every parser to be public. libFuzzer's
//! entry point for use as a library is a C function, hence the `unsafe`.

use std::{
    cell::Cell,
    ffi::{CString, c_char, c_int},
    fs,
    path::Path,
    ptr,
};

type Target<'a> = &'a dyn Fn(&[u8]) -> bool;

thread_local! {
    /// libFuzzer's callback takes no context.
    static TARGET: Cell<Option<Target<'static>>> = const { Cell::new(None) };
}

unsafe extern "C" {
    fn LLVMFuzzerRunDriver(
        argc: *mut c_int,
        argv: *mut *const *const c_char,
        callback: unsafe extern "C" fn(*const u8, usize) -> c_int,
    ) -> c_int;
    /// Defined by `libfuzzer-sys`. It calls the closure below, and aborts if that panics.
    fn LLVMFuzzerTestOneInput(data: *const u8, size: usize) -> c_int;
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    TARGET.get().expect("a target is set before libFuzzer starts")(input);
});

/// Does nothing unless `run.sh` has set libFuzzer's options. libFuzzer ends the process.
pub fn run(name: &str, seeds: &[Vec<u8>], corpus: &Path, cases: &Path, target: Target) {
    let Ok(options) = std::env::var("GSIM_FUZZ_OPTIONS") else { return };
    fs::create_dir_all(corpus).and(fs::create_dir_all(cases)).unwrap();
    for (index, seed) in seeds.iter().enumerate() {
        fs::write(corpus.join(format!("seed-{index}")), seed).unwrap();
    }
    let mut arguments = vec![name.to_owned(), format!("-artifact_prefix={}/", cases.display())];
    arguments.extend(options.split_whitespace().map(String::from));
    arguments.extend([corpus, cases].map(|folder| folder.display().to_string()));
    let arguments: Vec<_> = arguments.into_iter().map(|argument| CString::new(argument).unwrap()).collect();
    let pointers: Vec<_> = arguments.iter().map(|argument| argument.as_ptr()).chain([ptr::null()]).collect();
    take_alarm_signal();
    // SAFETY: the target and the arguments outlive the call, and the target is forgotten after it.
    let status = unsafe {
        TARGET.set(Some(std::mem::transmute::<Target<'_>, Target<'static>>(target)));
        LLVMFuzzerRunDriver(&mut (arguments.len() as c_int), &mut pointers.as_ptr(), LLVMFuzzerTestOneInput)
    };
    TARGET.set(None);
    assert_eq!(status, 0);
}

/// libFuzzer notices a hang only if its alarm reaches this thread. The script blocks it in all.
fn take_alarm_signal() {
    // SAFETY: the set is initialised before it is read.
    unsafe {
        let mut signals = std::mem::zeroed();
        libc::sigemptyset(&mut signals);
        libc::sigaddset(&mut signals, libc::SIGALRM);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &signals, ptr::null_mut());
    }
}
