//! Running with fewer rights, or with file systems of one's own.

use std::os::unix::process::CommandExt;

use crate::sandbox::{Run, Sandbox};

const NOBODY: u32 = 65_534;
const PRELUDE: &str = "set -eo pipefail; ctwar() { \"$CTWAR\" \"$@\"; }\n";

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

impl Sandbox {
    /// Like `shell`, as an ordinary user who owns everything in the sandbox.
    pub fn shell_as_user(&self, script: &str) -> Run {
        if !is_root() {
            return self.shell(script);
        }
        // The build directory may be out of that user's reach.
        self.shell(&format!("test -e .binary || cp \"$CTWAR\" .binary; chown -hR {NOBODY}:{NOBODY} .")).exits(0);
        let mut command = self.command("bash");
        command.uid(NOBODY).gid(NOBODY).env("CTWAR", self.path(".binary"));
        command.args(["-c", &format!("{PRELUDE}{script}")]).output().unwrap().into()
    }

    /// Like `shell`, with a file system on the directory `mounted` that only the script sees.
    /// `None` where the system does not allow that.
    pub fn shell_with_mount(&self, mount_options: &str, script: &str) -> Option<Run> {
        let run = |script: &str| {
            let script = format!("{PRELUDE}mkdir -p mounted; mount {mount_options} none mounted\n{script}");
            self.command("unshare").args([if is_root() { "-m" } else { "-rm" }, "bash", "-c", &script]).output().ok()
        };
        if !run("").is_some_and(|output| output.status.success()) {
            eprintln!("not checked: no private mount is allowed here");
            return None;
        }
        run(script).map(Run::from)
    }

    /// Whether a step that needs rights, a tool or a file system feature worked.
    pub fn allows(&self, script: &str) -> bool {
        let run = self.shell(script);
        if run.code != Some(0) {
            eprintln!("not checked: `{script}` fails here: {}", run.stderr);
        }
        run.code == Some(0)
    }
}
