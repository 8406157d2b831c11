//! The command port of a TI radar, which takes one command at a time and answers `Done`.

use std::{
    collections::VecDeque,
    io::{self, Read, Write},
    time::{Duration, Instant},
};

/// `sensorStart` calibrates the radar first.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
const LONGEST_ANSWER_BYTES: usize = 4096;

/// Sends the commands while it is read. Reading goes on afterwards, to notice an unplugged cable.
pub struct Console<P> {
    port: P,
    commands: VecDeque<String>,
    sent_at: Option<Instant>,
    answer: Vec<u8>,
}

impl<P> Console<P> {
    pub fn new(port: P, commands: &[String]) -> Self {
        Self { port, commands: commands.iter().cloned().collect(), sent_at: None, answer: Vec::new() }
    }
}

impl<P: Read + Write> Read for Console<P> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(command) = self.commands.front() else { return self.port.read(buffer) };
        let Some(sent_at) = self.sent_at else {
            self.port.write_all(format!("{command}\n").as_bytes())?;
            self.sent_at = Some(Instant::now());
            return Err(io::ErrorKind::WouldBlock.into());
        };
        if sent_at.elapsed() > ANSWER_TIMEOUT || self.answer.len() > LONGEST_ANSWER_BYTES {
            return Err(io::Error::other(format!(
                "no answer to `{command}`; is this the radar's command port?"
            )));
        }
        let length = self.port.read(buffer)?;
        self.answer.extend_from_slice(&buffer[..length]);
        let answer = String::from_utf8_lossy(&self.answer);
        let mut lines = answer.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(str::trim);
        if let Some(error) = lines.find(|line| line.starts_with("Error") || line.contains("not recognized")) {
            return Err(io::Error::other(format!("the radar refused `{command}` ({error}); check cfg_file")));
        }
        if answer.contains("Done") {
            self.commands.pop_front();
            self.sent_at = None;
            self.answer.clear();
        }
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::net::UnixStream;

    #[test]
    fn a_refused_command_is_named_and_the_rest_are_not_sent() {
        let (ours, mut radar) = UnixStream::pair().unwrap();
        let mut console =
            Console::new(ours, &["sensorStop", "profileCfg 9", "sensorStart"].map(String::from));
        let mut answer_with = |answer: &str| {
            assert_eq!(console.read(&mut [0; 64]).unwrap_err().kind(), io::ErrorKind::WouldBlock);
            radar.write_all(answer.as_bytes()).unwrap();
            console.read(&mut [0; 64])
        };
        answer_with("sensorStop\r\nIgnored: Sensor is already stopped\r\nDone\r\n").unwrap();
        let refusal = answer_with("mmwDemo:/>profileCfg 9\r\nError -1\r\n").unwrap_err();
        assert!(refusal.to_string().contains("`profileCfg 9` (Error -1)"));
        drop(console);
        assert_eq!(io::read_to_string(radar).unwrap(), "sensorStop\nprofileCfg 9\n");
    }
}
