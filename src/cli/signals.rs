//! Stops cleanly on Ctrl-C and its kin.

use std::sync::Arc;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use super::terminal::Terminal;

/// The work may be stuck on a pipe or a prompt, where it cannot see the signal.
const GRACE: Duration = Duration::from_millis(500);
/// Temporary files take priority over haste.
const GRACE_WITH_TEMPORARY_FILES: Duration = Duration::from_secs(10);

pub fn watch(terminal: &Arc<Terminal>) {
    // With a handler, a file size limit is an error that can be explained, instead of sudden death.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::<std::sync::atomic::AtomicBool>::default());
    let (terminal, (hand_over, take)) = (terminal.clone(), std::sync::mpsc::channel::<Signals>());
    let watcher = std::thread::Builder::new().spawn(move || {
        if let Some(signal) =
            take.recv().ok().and_then(|mut signals| signals.forever().next().map(|first| (first, signals)))
        {
            terminal.interrupt(signal.0);
            std::thread::sleep(if terminal.may_have_temporary_files() { GRACE_WITH_TEMPORARY_FILES } else { GRACE });
            die_if_signalled(&terminal);
        }
    });
    let wanted = [SIGINT, SIGTERM].into_iter().chain((!is_ignored(SIGHUP)).then_some(SIGHUP));
    if let Ok(signals) = watcher.and_then(|_| Signals::new(wanted)) {
        let _ = hand_over.send(signals);
    }
}

/// Ends by the signal itself, so that a shell's loop stops too.
pub fn die_if_signalled(terminal: &Terminal) {
    if let Some(signal) = terminal.signal() {
        terminal.end_progress();
        let _ = emulate_default_handler(signal);
    }
}

/// `nohup` must keep working. Where the system does not say, the signal is left alone.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_none_or(|mask| mask >> (signal - 1) & 1 == 1)
}
